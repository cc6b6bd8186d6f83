// What crosses the bridge: coded frames, with times on the steady clock.
#pragma once

#include <memory>
#include <string>

#include "core/video/nal/sei.hpp"
#include "gst/caps/video_caps.hpp"

namespace triage::bridge {

// A change of format makes a new one with the same name.
struct Track {
  enum class Kind { kVideo, kSound, kData };

  Kind kind = Kind::kVideo;
  std::string name;  // that of its pad on Triage's elements, such as audio_0; empty for the video
  gst::CapsPtr caps;
  std::string stream_id;  // of the video, where its sender has given one

  // Of the video.
  Codec codec() const { return gst::codec_in(caps.get()).value_or(Codec::kH264); }
  const GstStructure* fields() const { return gst_caps_get_structure(caps.get(), 0); }
  std::string title() const { return kind == Kind::kVideo ? "the video" : name; }
};
using TrackPtr = std::shared_ptr<const Track>;

// What a container states of its video before the first picture.
struct VideoHeader {
  Bytes parameter_sets;  // in Annex B
  PictureSize size;
  std::optional<video::Orientation> orientation;
};

// A picture in Annex B, a frame of sound, or a buffer of data.
struct Frame {
  TrackPtr track;
  Bytes bytes;
  Time pts;
  Time dts;
  Duration duration{};  // zero if it is unknown
  bool is_key = true;
  // Of a picture on its way to an output. Null until the stream has had parameter sets.
  std::shared_ptr<const VideoHeader> header;

  bool is(Track::Kind kind) const { return track->kind == kind; }
  bool is_keyframe() const { return is(Track::Kind::kVideo) && is_key && header; }
};

}  // namespace triage::bridge
