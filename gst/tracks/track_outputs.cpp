#include "gst/tracks/track_outputs.hpp"

#include <string_view>
#include <utility>

namespace triage::gst {
namespace {

// After the first frame or picture. By then each track has been described twice.
constexpr Duration kLongestWaitForPads = std::chrono::milliseconds(1200);
// GStreamer 1.22's players may lose one of two pads that start together, so sound waits for this.
constexpr Duration kPictureLead = std::chrono::milliseconds(150);

bool is_player(GstObject* bin) {
  GstElementFactory* factory = bin != nullptr ? gst_element_get_factory(GST_ELEMENT(bin)) : nullptr;
  const std::string_view name = factory != nullptr ? GST_OBJECT_NAME(factory) : "";
  return name == "uridecodebin" || name == "urisourcebin";
}

}  // namespace

TrackOutputs::TrackOutputs(Component& owner, GstPad* video_source)
    : owner_(owner),
      video_pad_(gst_element_get_static_pad(owner.element(), "src")),
      video_target_(gst_ghost_pad_get_target(GST_GHOST_PAD(video_pad_.get()))) {
  gst_pad_add_probe(video_source, GST_PAD_PROBE_TYPE_EVENT_DOWNSTREAM, on_video_event, this,
                    nullptr);
}

void TrackOutputs::follow_parent() {
  const ObjectPtr<GstObject> parent(gst_element_get_parent(owner_.element()));
  if (is_player(parent.get()) && !is_in_player_.exchange(true)) {
    show_video_pad(false);
  }
}

void TrackOutputs::reset() {
  started_.reset();
  picture_started_.reset();
  may_add_pad_ = is_pad_awaited_ = false;
  has_picture_ = has_sound_ = has_all_pads_ = false;
  show_video_pad(!is_in_player_);
}

void TrackOutputs::push(transport::ReceivedFrame received) {
  const transport::TrackFrame& frame = received.frame;
  // A player would wait for a decoder of the data, or for its first buffer.
  if (is_in_player_ && !frame.format->is_sound()) {
    return;
  }
  if (is_in_player_ && !pads_.has(frame.track) && !may_add_pad_) {
    has_sound_ |= !received.is_gap;
    is_pad_awaited_ = true;
    return;
  }
  is_pad_awaited_ &= pads_.has(frame.track);
  has_sound_ |= !received.is_gap;
  pads_.push(std::move(received));
}

bool TrackOutputs::prepare_for_picture(bool awaits_tracks) {
  if (!std::exchange(has_picture_, true)) {
    show_video_pad(true);
  }
  return gst_pad_is_linked(video_pad_.get()) || (pads_.is_empty() && !awaits_tracks);
}

// Only a player is told, since any other pipeline can take a pad that comes later.
void TrackOutputs::review(bool awaits_tracks, Time now) {
  if (!is_in_player_ || has_all_pads_ || (!has_picture_ && !has_sound_)) {
    return;
  }
  started_ = started_.value_or(now);
  if (has_picture_ && !picture_started_) {
    picture_started_ = now;
  }
  may_add_pad_ = picture_started_ ? now - *picture_started_ > kPictureLead
                                  : now - *started_ > kLongestWaitForPads / 2;
  if ((has_picture_ && !awaits_tracks && !is_pad_awaited_) ||
      now - *started_ > kLongestWaitForPads) {
    has_all_pads_ = true;
    gst_element_no_more_pads(owner_.element());
  }
}

// All pads are of one group.
GstPadProbeReturn TrackOutputs::on_video_event(GstPad* /*pad*/, GstPadProbeInfo* info,
                                               gpointer outputs) {
  auto& self = *static_cast<TrackOutputs*>(outputs);
  GstEvent* event = gst_pad_probe_info_get_event(info);
  if (GST_EVENT_TYPE(event) == GST_EVENT_STREAM_START) {
    event = gst_event_make_writable(event);
    gst_event_set_group_id(event, self.pads_.group());
    GST_PAD_PROBE_INFO_DATA(info) = event;
  }
  return GST_PAD_PROBE_OK;
}

void TrackOutputs::show_video_pad(bool is_shown) {
  GstElement* element = owner_.element();
  if (is_shown ==
      (gst_object_has_as_parent(GST_OBJECT(video_pad_.get()), GST_OBJECT(element)) != FALSE)) {
    return;
  }
  gst_pad_set_active(video_pad_.get(), is_shown);
  gst_ghost_pad_set_target(GST_GHOST_PAD(video_pad_.get()),
                           is_shown ? video_target_.get() : nullptr);
  is_shown ? gst_element_add_pad(element, video_pad_.get())
           : gst_element_remove_pad(element, video_pad_.get());
}

}  // namespace triage::gst
