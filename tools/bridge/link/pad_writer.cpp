#include "tools/bridge/link/pad_writer.hpp"

#include "gst/caps/track_caps.hpp"

namespace triage::bridge {

GstAppSrc* make_app_source() {
  constexpr guint64 kMostQueuedBytes = 10 << 20;  // a second at 80 Mbit/s
  constexpr guint64 kMostQueuedFrames = 1024;
  return GST_APP_SRC(g_object_new(GST_TYPE_APP_SRC, "is-live", TRUE, "format", GST_FORMAT_TIME,
                                  "emit-signals", FALSE, "max-bytes", kMostQueuedBytes,
                                  "max-buffers", kMostQueuedFrames, "leaky-type",
                                  GST_APP_LEAKY_TYPE_DOWNSTREAM, nullptr));
}

void push_frame(GstAppSrc* source, Frame frame, Duration shift) {
  gst::BufferPtr buffer = gst::make_buffer(std::move(frame.bytes));
  gst::set_timing(buffer.get(),
                  {frame.pts + shift, frame.dts + shift,
                   frame.duration > Duration() ? std::optional(frame.duration) : std::nullopt});
  gst_app_src_push_buffer(source, buffer.release());
}

GstAppSrc* PadWriters::open(const TrackPtr& track) {
  const auto known = writers_.find(track->name);
  if (known != writers_.end() && known->second.track == track) {
    return known->second.source;
  }
  if (!is_carried(*track)) {
    return nullptr;
  }
  Writer& writer = writers_[track->name];
  const std::string name = (link_.side() == Side::kIn ? gst::kReturnPrefix : "") + track->name;
  if (known == writers_.end()) {
    const gst::ObjectPtr<GstPad> pad(gst_element_request_pad_simple(link_.element(), name.c_str()));
    writer.source = pad ? attach(pad.get()) : nullptr;
  }
  writer.track = track;
  if (writer.source == nullptr) {
    console_.warn(name + " is left out: keep to 16 tracks beside the video");
  } else {
    gst_app_src_set_caps(writer.source, track->caps.get());
  }
  return writer.source;
}

void PadWriters::write(Frame frame) {
  if (GstAppSrc* source = open(frame.track)) {
    push_frame(source, std::move(frame));
  }
}

void PadWriters::end() {
  for (const auto& [name, writer] : writers_) {
    if (writer.source != nullptr) {
      gst_app_src_end_of_stream(writer.source);
    }
  }
}

// The element would stop the whole link at caps that a strange sender has given a relay.
bool PadWriters::is_carried(const Track& track) const {
  if (track.kind == Track::Kind::kVideo) {
    return true;
  }
  try {
    using transport::TrackId;
    const bool is_sound = track.kind == Track::Kind::kSound;
    gst::TrackReader({is_sound ? TrackId::Kind::kAudio : TrackId::Kind::kData})
        .set_caps(track.caps.get());
    return true;
  } catch (const SettingError&) {
    console_.warn(
        track.name +
        " is left out, since its caps are incomplete or too long: mend them at the sender");
    return false;
  }
}

GstAppSrc* PadWriters::attach(GstPad* pad) {
  GstAppSrc* const source = make_app_source();
  return link_.attach(GST_ELEMENT(source), pad) ? source : nullptr;
}

}  // namespace triage::bridge
