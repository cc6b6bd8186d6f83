// Sound and data beside the video, as the users of a session see them.
#pragma once

#include <memory>
#include <string>

#include "core/base/bytes.hpp"
#include "core/base/time.hpp"

namespace triage::transport {

// The largest buffer of data that is sent. It is all that a UDP datagram can hold, too.
constexpr ByteCount kLargestDataBuffer(64 << 10);

struct TrackId {
  enum class Kind { kAudio, kData };

  Kind kind = Kind::kAudio;
  std::uint32_t number = 0;  // the same at both ends

  // As its pads are called.
  std::string name() const {
    return (kind == Kind::kAudio ? "audio_" : "data_") + std::to_string(number);
  }
  auto operator<=>(const TrackId&) const = default;
};

struct TrackFormat {
  // The values are on the wire.
  enum class Encoding {
    kOpus = 0,
    kAac = 1,
    kPcmu = 2,
    kPcma = 3,
    kData = 4,
    kMpegAudio = 5,  // MP2 and MP3
    kAc3 = 6,
  };

  Encoding encoding = Encoding::kData;
  int clock_rate = 90'000;  // of its RTP timestamps, in ticks a second
  int channels = 0;
  std::string caps;  // the transport carries this text, and does not read it

  bool is_sound() const { return encoding != Encoding::kData; }
  // Older receivers lack these.
  bool is_broadcast_sound() const { return encoding > Encoding::kData; }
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

// What a receiver releases of a track, in order.
struct ReceivedFrame {
  TrackFrame frame;
  // It has no bytes, and stands for a time of loss or silence. One without a duration only says
  // that the track exists.
  bool is_gap = false;
  bool follows_loss = false;
};

// Of the tracks from a receiver to its sender, as either end counts them.
struct ReturnStats {
  std::uint64_t audio_frames = 0;
  std::uint64_t data_buffers = 0;
  std::uint64_t lost_buffers = 0;  // that could not be sent, or that did not come
};

}  // namespace triage::transport
