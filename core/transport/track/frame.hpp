// Sound and data beside the video, as the users of a session see them.
#pragma once

#include <memory>
#include <string>

#include "core/base/bytes.hpp"
#include "core/base/time.hpp"

namespace triage::transport {

struct TrackId {
  enum class Kind { kAudio, kData };

  Kind kind = Kind::kAudio;
  std::uint32_t number = 0;  // the same at both ends

  auto operator<=>(const TrackId&) const = default;
};

struct TrackFormat {
  enum class Encoding { kOpus, kAac, kPcmu, kPcma, kData };

  Encoding encoding = Encoding::kData;
  int clock_rate = 90'000;  // of its RTP timestamps, in ticks a second
  int channels = 0;
  std::string caps;  // the transport carries this text, and does not read it

  bool operator==(const TrackFormat&) const = default;
};

// A frame of sound, or a buffer of data. Each has its format, so a session can start at any.
struct TrackFrame {
  TrackId track;
  std::shared_ptr<const TrackFormat> format;
  Bytes bytes;
  Time presentation;  // on the same clock as the pictures'
  Duration duration{};
};

}  // namespace triage::transport
