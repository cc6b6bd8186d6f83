#include "tools/bridge/link/pad_reader.hpp"

#include "gst/caps/track_caps.hpp"
#include "net/clock.hpp"

namespace triage::bridge {

PadReaders::PadReaders(Link& link, Taker taker) : link_(link), taker_(std::move(taker)) {
  if (const gst::ObjectPtr<GstPad> video{gst_element_get_static_pad(link.element(), "src")}) {
    on_pad(link.element(), video.get(), this);
  }
  g_signal_connect(link.element(), "pad-added", G_CALLBACK(on_pad), this);
}

void PadReaders::on_pad(GstElement* /*element*/, GstPad* pad, gpointer readers) {
  auto& self = *static_cast<PadReaders*>(readers);
  if (!GST_PAD_IS_SRC(pad)) {
    return;
  }
  std::string name = GST_PAD_NAME(pad);
  if (name.starts_with(gst::kReturnPrefix)) {
    name.erase(0, std::string_view(gst::kReturnPrefix).size());
  }
  auto* sink = GST_APP_SINK(g_object_new(GST_TYPE_APP_SINK, "sync", FALSE, "async", FALSE,
                                         "enable-last-sample", FALSE, nullptr));
  if (name == "src") {
    gst_app_sink_set_caps(sink, gst::CapsPtr(gst_caps_from_string(gst::kPictureCaps)).get());
  }
  const std::scoped_lock lock(self.mutex_);
  GstAppSinkCallbacks callbacks = {.new_sample = on_sample};
  gst_app_sink_set_callbacks(sink, &callbacks, &self.readers_.emplace_back(Reader{self, name}),
                             nullptr);
  self.link_.attach(GST_ELEMENT(sink), pad);
}

GstFlowReturn PadReaders::on_sample(GstAppSink* sink, gpointer reader) {
  try {
    if (const gst::SamplePtr sample{gst_app_sink_try_pull_sample(sink, 0)}) {
      static_cast<Reader*>(reader)->take(sample.get());
    }
    return GST_FLOW_OK;
  } catch (const std::exception& error) {
    GST_ELEMENT_ERROR(sink, STREAM, FAILED, ("%s", error.what()), (nullptr));
    return GST_FLOW_ERROR;
  }
}

void PadReaders::Reader::take(GstSample* sample) {
  GstBuffer* buffer = gst_sample_get_buffer(sample);
  const video::Timing timing = gst::timing_of(buffer);
  const Time pts =
      gst::running_time(*gst_sample_get_segment(sample), timing.pts).value_or(udp::steady_now());
  follow(gst_sample_get_caps(sample));
  owner.taker_({track, to_bytes(gst::MappedBuffer(buffer).bytes()), pts, pts,
                timing.duration.value_or(Duration())});
}

void PadReaders::Reader::follow(GstCaps* caps) {
  if (caps == nullptr || gst_caps_get_size(caps) == 0) {
    throw std::runtime_error(name + " has no caps");
  }
  const std::string stream_id = name == "src" ? owner.link_.peer_stream_id() : "";
  if (track && track->stream_id == stream_id &&
      (track->caps.get() == caps || gst_caps_is_equal(track->caps.get(), caps))) {
    return;
  }
  Track changed = {.caps = gst::CapsPtr(gst_caps_ref(caps)), .stream_id = stream_id};
  if (name != "src") {
    changed.kind = name.starts_with("audio") ? Track::Kind::kSound : Track::Kind::kData;
    changed.name = name;
  }
  track = std::make_shared<Track>(std::move(changed));
}

}  // namespace triage::bridge
