#include "gst/tracks/track_input.hpp"

#include <string_view>

#include "core/base/setting_error.hpp"
#include "gst/caps/refused_caps.hpp"
#include "net/clock.hpp"

namespace triage::gst {
namespace {

// The queue lets one thread feed all pads while a video encoder looks seconds ahead.
constexpr guint kMostQueuedOfTrack = 4096;  // buffers: ten seconds of the shortest Opus frames
constexpr guint kMostQueuedTrackBytes = 8 << 20;  // 128 of the largest buffers of data

GstElement* make_track_queue(const std::string& name) {
  GstElement* queue = gst_element_factory_make("queue", (name + "_queue").c_str());
  if (queue == nullptr) {
    throw std::runtime_error("the queue element is missing: install GStreamer's core elements");
  }
  g_object_set(queue, "max-size-buffers", kMostQueuedOfTrack, "max-size-bytes",
               kMostQueuedTrackBytes, "max-size-time", GstClockTime{0}, "silent", TRUE, nullptr);
  return queue;
}

}  // namespace

void SinkCommons::note_flush(GstEventType type) {
  if (type != GST_EVENT_FLUSH_START && type != GST_EVENT_FLUSH_STOP) {
    return;
  }
  if (const std::shared_ptr<udp::TrackEnd> sending = end()) {
    sending->set_interrupted(type == GST_EVENT_FLUSH_START);
  }
  anchor.lift();
}

TrackInput::TrackInput(SinkCommons& commons, transport::TrackId track, GstPadTemplate* pad_template,
                       bool is_named)
    : commons_(commons),
      track_(track),
      is_named_(is_named),
      queue_(make_track_queue(track.name())),
      sink_(make_pad_sink(track.name() + "_sink")),
      pad_(
          gst_ghost_pad_new_no_target_from_template(commons.pad_name(track).c_str(), pad_template)),
      children_{ObjectPtr<GstElement>(GST_ELEMENT(gst_object_ref_sink(sink_))),
                ObjectPtr<GstElement>(GST_ELEMENT(gst_object_ref_sink(queue_)))} {
  // It does not preroll, since a track may stay silent.
  gst_base_sink_set_async_enabled(GST_BASE_SINK(sink_), FALSE);
  // A receiver stays a source. Its pipeline's latency, which is the video's, never reaches this.
  if (commons.is_way_back) {
    GST_OBJECT_FLAG_UNSET(sink_, GST_ELEMENT_FLAG_SINK);
  }
  GstAppSinkCallbacks callbacks = {.eos = on_end, .new_sample = on_sample};
  gst_app_sink_set_callbacks(GST_APP_SINK(sink_), &callbacks, this, nullptr);
  const auto all = static_cast<GstPadProbeType>(GST_PAD_PROBE_TYPE_DATA_DOWNSTREAM |
                                                GST_PAD_PROBE_TYPE_EVENT_FLUSH);
  gst_pad_add_probe(GST_BASE_SINK_PAD(sink_), all, on_data, this, nullptr);
  if (track.kind == transport::TrackId::Kind::kAudio) {
    let_link(pad_, kOtherAudioCaps);
  }
}

void TrackInput::attach() {
  GstElement* bin = commons_.owner.element();
  gst_bin_add_many(GST_BIN(bin), queue_, sink_, nullptr);
  gst_element_link(queue_, sink_);
  gst_ghost_pad_set_target(GST_GHOST_PAD(pad_),
                           ObjectPtr<GstPad>(gst_element_get_static_pad(queue_, "sink")).get());
  gst_element_sync_state_with_parent(sink_);
  gst_element_sync_state_with_parent(queue_);
  gst_element_add_pad(bin, pad_);
}

void TrackInput::detach() {
  GstElement* bin = commons_.owner.element();
  for (GstElement* child : {sink_, queue_}) {
    gst_element_set_locked_state(child, TRUE);
    gst_element_set_state(child, GST_STATE_NULL);
  }
  gst_pad_set_active(pad_, FALSE);
  gst_element_remove_pad(bin, pad_);
  for (GstElement* child : {sink_, queue_}) {
    if (gst_object_has_as_parent(GST_OBJECT(child), GST_OBJECT(bin))) {
      gst_bin_remove(GST_BIN(bin), child);
    }
  }
  commons_.owner.guard([&] {
    if (const std::shared_ptr<udp::TrackEnd> end = commons_.end()) {
      end->end_track(track_);
    }
  });
}

GstFlowReturn TrackInput::on_sample(GstAppSink* sink, gpointer input) {
  auto& self = *static_cast<TrackInput*>(input);
  const SamplePtr sample(gst_app_sink_try_pull_sample(sink, 0));
  if (!sample) {
    return GST_FLOW_FLUSHING;
  }
  return self.commons_.owner.guard([&] { self.take(sample.get()); }) ? GST_FLOW_OK : GST_FLOW_ERROR;
}

void TrackInput::on_end(GstAppSink* /*sink*/, gpointer input) {
  auto& self = *static_cast<TrackInput*>(input);
  self.commons_.owner.guard([&] {
    if (const std::shared_ptr<udp::TrackEnd> end = self.commons_.end()) {
      end->end_track(self.track_);
      end->wait_for_track(self.track_);
    }
  });
  self.commons_.note_end();
}

// It runs before the sink waits for a buffer's time.
GstPadProbeReturn TrackInput::on_data(GstPad* /*pad*/, GstPadProbeInfo* info, gpointer input) {
  auto& self = *static_cast<TrackInput*>(input);
  if (!GST_IS_EVENT(GST_PAD_PROBE_INFO_DATA(info))) {
    self.commons_.note_buffer();
    gst_base_sink_set_ts_offset(GST_BASE_SINK(self.sink_),
                                self.commons_.departure_offset.load().count());
    return GST_PAD_PROBE_OK;
  }
  GstEvent* event = gst_pad_probe_info_get_event(info);
  if (GST_EVENT_TYPE(event) == GST_EVENT_CAPS) {
    self.commons_.owner.guard([&] { self.take_caps(caps_of(event)); });
  } else if (GST_EVENT_TYPE(event) == GST_EVENT_EOS) {
    self.commons_.note_buffer();
  }
  self.commons_.note_flush(GST_EVENT_TYPE(event));
  return GST_PAD_PROBE_OK;
}

void TrackInput::take_caps(const GstCaps* caps) {
  const std::string type = gst_structure_get_name(gst_caps_get_structure(caps, 0));
  // A data pad takes any caps, so a link that no other pad fits ends there.
  if (track_.kind == transport::TrackId::Kind::kData && !is_named_ &&
      (type.starts_with("video/") || type.starts_with("audio/") || type.starts_with("image/"))) {
    const std::string cure = type == "video/mpegts"
                                 ? "leave out the muxer, or put tsdemux ! h264parse"
                                 : "put an encoder such as x264enc tune=zerolatency or opusenc";
    throw SettingError(
        "the input is " + type + ", and Triage carries H.264, H.265 and coded sound: " + cure +
        " before this element, or link to the pad data_0 by its name to send it as data");
  }
  reader_.set_caps(caps);
  if (const std::shared_ptr<udp::TrackEnd> end = commons_.end(); end && reader_.format()) {
    end->open_track(track_, reader_.format());
  }
}

// A buffer without a timestamp belongs to the picture that leaves now.
void TrackInput::take(GstSample* sample) {
  GstBuffer* buffer = gst_sample_get_buffer(sample);
  const GstSegment& segment = *gst_sample_get_segment(sample);
  const video::Timing timing = timing_of(buffer);
  Time presentation = udp::steady_now();
  if (const std::optional<Time> running =
          running_time(segment, timing.pts ? timing.pts : timing.dts);
      running && segment.format == GST_FORMAT_TIME) {
    presentation = *running + commons_.anchor.shift_for(*running, {}, presentation);
  }
  const std::shared_ptr<udp::TrackEnd> end = commons_.end();
  for (const transport::TrackFrame& frame : reader_.read(buffer, presentation)) {
    if (end) {
      end->send(frame);
    }
  }
}

}  // namespace triage::gst
