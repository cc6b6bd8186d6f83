#include "gst/tracks/track_inputs.hpp"

#include <algorithm>
#include <charconv>
#include <string_view>

namespace triage::gst {

using transport::TrackId;

TrackInputs::TrackInputs(Component& owner, GstElement* video_sink,
                         std::function<std::shared_ptr<udp::SendingEnd>()> end)
    : commons_{owner, std::move(end), [this] { stop_waiting_for_video(); },
               [this] {
                 // A bin ends when all its children with this flag have.
                 if (!has_video()) {
                   GST_OBJECT_LOCK(video_sink_);
                   GST_OBJECT_FLAG_UNSET(video_sink_, GST_ELEMENT_FLAG_SINK);
                   GST_OBJECT_UNLOCK(video_sink_);
                 }
               }},
      video_sink_(video_sink) {
  gst_pad_add_probe(GST_BASE_SINK_PAD(video_sink), GST_PAD_PROBE_TYPE_EVENT_UPSTREAM,
                    on_upstream_event, this, nullptr);
}

// A seek fails if any of the bin's sinks cannot pass it on.
GstPadProbeReturn TrackInputs::on_upstream_event(GstPad* /*pad*/, GstPadProbeInfo* info,
                                                 gpointer inputs) {
  const auto& self = *static_cast<TrackInputs*>(inputs);
  GstEvent* event = gst_pad_probe_info_get_event(info);
  if (GST_EVENT_TYPE(event) != GST_EVENT_SEEK || self.has_video() || self.is_empty()) {
    return GST_PAD_PROBE_OK;
  }
  gst_event_unref(event);
  return GST_PAD_PROBE_HANDLED;
}

GstPad* TrackInputs::request(GstPadTemplate* pad_template, const char* name) {
  std::unique_lock lock(mutex_);
  const std::optional<TrackId> track = choose_track(pad_template, name);
  if (!track || inputs_.contains(*track) || inputs_.size() == wire::kMostTracks) {
    lock.unlock();
    commons_.owner.post_warning(
        "a pad is refused, since its name is taken or there are " +
        std::to_string(wire::kMostTracks) +
        " already: give each audio and data pad a number of its own, or release one");
    return nullptr;
  }
  const bool is_named = name != nullptr && name == track->name();
  TrackInput& input =
      *(inputs_[*track] = std::make_unique<TrackInput>(commons_, *track, pad_template, is_named));
  input.set_sync(is_synced_);
  lock.unlock();
  input.attach();
  return input.pad();
}

void TrackInputs::release(GstPad* pad) {
  std::unique_lock lock(mutex_);
  const auto entry =
      std::ranges::find(inputs_, pad, [](const auto& input) { return input.second->pad(); });
  if (entry != inputs_.end()) {
    const auto removed = inputs_.extract(entry);
    lock.unlock();
    removed.mapped()->detach();
  }
}

void TrackInputs::reset() {
  commons_.anchor.lift();
  commons_.departure_offset = Duration();
  may_await_video_ = is_empty();
  gst_base_sink_set_async_enabled(GST_BASE_SINK(video_sink_), may_await_video_);
  GST_OBJECT_LOCK(video_sink_);
  GST_OBJECT_FLAG_SET(video_sink_, GST_ELEMENT_FLAG_SINK);
  GST_OBJECT_UNLOCK(video_sink_);
  const std::lock_guard lock(mutex_);
  for (auto& [track, input] : inputs_) {
    input->reset();
  }
}

void TrackInputs::set_sync(bool is_synced) {
  const std::lock_guard lock(mutex_);
  is_synced_ = is_synced;
  for (auto& [track, input] : inputs_) {
    input->set_sync(is_synced);
  }
}

bool TrackInputs::is_empty() const {
  const std::lock_guard lock(mutex_);
  return inputs_.empty();
}

// The one of that name, or else the first that is free.
std::optional<TrackId> TrackInputs::choose_track(GstPadTemplate* pad_template, const char* name) {
  const std::string_view pattern = GST_PAD_TEMPLATE_NAME_TEMPLATE(pad_template);
  TrackId track = {pattern == kAudioPadName ? TrackId::Kind::kAudio : TrackId::Kind::kData};
  if (name == nullptr || name == pattern) {
    while (inputs_.contains(track)) {
      ++track.number;
    }
    return track;
  }
  const std::string_view number =
      std::string_view(name).substr(std::min(std::string_view(name).size(), pattern.find('%')));
  std::from_chars(number.begin(), number.end(), track.number);
  return track.name() == name ? std::optional(track) : std::nullopt;
}

bool TrackInputs::has_video() const {
  const ObjectPtr<GstPad> pad(gst_element_get_static_pad(commons_.owner.element(), "sink"));
  return gst_pad_is_linked(pad.get()) != FALSE;
}

// A demuxer links its pads after the start. If it has no video, only a new start ends the preroll.
void TrackInputs::stop_waiting_for_video() {
  if (!may_await_video_ || has_video() || !may_await_video_.exchange(false)) {
    return;
  }
  gst_element_set_locked_state(video_sink_, TRUE);
  gst_element_set_state(video_sink_, GST_STATE_READY);
  gst_base_sink_set_async_enabled(GST_BASE_SINK(video_sink_), FALSE);
  gst_element_set_locked_state(video_sink_, FALSE);
  gst_element_sync_state_with_parent(video_sink_);
}

}  // namespace triage::gst
