#include "gst/tracks/optional_video.hpp"

namespace triage::gst {

OptionalVideo::OptionalVideo(TrackInputs& tracks, GstElement* sink) : tracks_(tracks), sink_(sink) {
  tracks.commons().note_buffer = [this] { stop_waiting(); };
  tracks.commons().note_end = [this] { stop_counting_as_sink(); };
  gst_pad_add_probe(GST_BASE_SINK_PAD(sink), GST_PAD_PROBE_TYPE_EVENT_UPSTREAM, on_upstream_event,
                    this, nullptr);
}

void OptionalVideo::reset() {
  may_wait_ = tracks_.is_empty();
  gst_base_sink_set_async_enabled(GST_BASE_SINK(sink_), may_wait_);
  GST_OBJECT_LOCK(sink_);
  GST_OBJECT_FLAG_SET(sink_, GST_ELEMENT_FLAG_SINK);
  GST_OBJECT_UNLOCK(sink_);
}

// A seek fails if any of the bin's sinks cannot pass it on.
GstPadProbeReturn OptionalVideo::on_upstream_event(GstPad* /*pad*/, GstPadProbeInfo* info,
                                                   gpointer video) {
  const auto& self = *static_cast<OptionalVideo*>(video);
  GstEvent* event = gst_pad_probe_info_get_event(info);
  if (GST_EVENT_TYPE(event) != GST_EVENT_SEEK || self.is_linked() || self.tracks_.is_empty()) {
    return GST_PAD_PROBE_OK;
  }
  gst_event_unref(event);
  return GST_PAD_PROBE_HANDLED;
}

bool OptionalVideo::is_linked() const {
  const ObjectPtr<GstPad> pad(
      gst_element_get_static_pad(tracks_.commons().owner.element(), "sink"));
  return gst_pad_is_linked(pad.get()) != FALSE;
}

// A demuxer links its pads after the start. If it has no video, only a new start ends the preroll.
void OptionalVideo::stop_waiting() {
  if (!may_wait_ || is_linked() || !may_wait_.exchange(false)) {
    return;
  }
  gst_element_set_locked_state(sink_, TRUE);
  gst_element_set_state(sink_, GST_STATE_READY);
  gst_base_sink_set_async_enabled(GST_BASE_SINK(sink_), FALSE);
  gst_element_set_locked_state(sink_, FALSE);
  gst_element_sync_state_with_parent(sink_);
}

// A bin ends when all its children with this flag have.
void OptionalVideo::stop_counting_as_sink() {
  if (!is_linked()) {
    GST_OBJECT_LOCK(sink_);
    GST_OBJECT_FLAG_UNSET(sink_, GST_ELEMENT_FLAG_SINK);
    GST_OBJECT_UNLOCK(sink_);
  }
}

}  // namespace triage::gst
