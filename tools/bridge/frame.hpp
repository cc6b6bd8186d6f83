// What crosses the bridge: coded frames, with times on the steady clock.
#pragma once

#include <memory>
#include <string>

#include "gst/caps/video_caps.hpp"

namespace triage::bridge {

// A change of format makes a new one with the same name.
struct Track {
  enum class Kind { kVideo, kSound, kData };

  Kind kind = Kind::kVideo;
  std::string name;  // that of its pad on Triage's elements, such as audio_0; empty for the video
  gst::CapsPtr caps;

  // Of the video.
  Codec codec() const { return gst::codec_in(caps.get()).value_or(Codec::kH264); }
};

using TrackPtr = std::shared_ptr<const Track>;

// A picture in Annex B, a frame of sound, or a buffer of data.
struct Frame {
  TrackPtr track;
  Bytes bytes;
  Time pts;
  Time dts;
  Duration duration{};  // zero if it is unknown
  bool is_key = true;

  bool is(Track::Kind kind) const { return track->kind == kind; }
};

}  // namespace triage::bridge
