// Sound and data beside the video: their SSRCs, their payload types and their descriptions.
// docs/sound-and-data.md is the specification.
#pragma once

#include <string>

#include "core/rtp/wire/feedback.hpp"
#include "core/rtp/wire/rtp.hpp"

namespace triage::wire {

constexpr std::uint32_t kMostTracks = 16;

enum TrackPayloadType {
  kStaticPcmu = 0,  // RFC 3551 gives these two to 8 kHz mono
  kStaticPcma = 8,
  kOpusPayloadType = 111,
  kAacPayloadType = 112,  // also of MPEG audio and AC-3, since older receivers pass it over
  kPcmuPayloadType = 113,
  kPcmaPayloadType = 114,
  kDataPayloadType = 115,
};

// Of parity and retransmissions, and of all a track's packets under encryption. An older receiver
// passes over these, where it would take others for a second sender, or for a wrong setting.
constexpr int kTrackRepairPayloadType = kRtxPayloadType;

constexpr std::uint32_t track_ssrc(std::uint32_t media_ssrc, std::uint32_t slot) {
  return media_ssrc + kSsrcsAStream * (1 + slot);
}

// Of a track's own SSRC or one of its repair's. Nothing for any other.
constexpr std::optional<std::uint32_t> track_slot(std::uint32_t ssrc, std::uint32_t media_ssrc) {
  const std::uint32_t slot = (ssrc - track_ssrc(media_ssrc, 0)) / kSsrcsAStream;
  return slot < kMostTracks ? std::optional(slot) : std::nullopt;
}

constexpr bool may_be_track_type(int type) {
  return type == kStaticPcmu || type == kStaticPcma || type == kTrackRepairPayloadType ||
         (type >= kOpusPayloadType && type <= kDataPayloadType);
}

constexpr bool is_track_packet(const RtpHeader& header, std::uint32_t media_ssrc) {
  return may_be_track_type(header.payload_type) && track_slot(header.ssrc, media_ssrc).has_value();
}

// What a sender says of one track.
struct TrackDescription {
  static constexpr std::size_t kLongestCaps = 1000;  // in bytes, so that it fits a usual MTU
  static constexpr std::uint8_t kEncodings = 7;
  static constexpr std::uint32_t kLowestClockRate = 1000;
  static constexpr std::uint32_t kHighestClockRate = 384'000;

  struct Content {
    std::uint8_t encoding = 0;
    std::uint8_t channels = 0;
    std::uint32_t number = 0;
    std::uint32_t clock_rate = 0;
    std::string caps;

    bool operator==(const Content&) const = default;
  };

  // These four are the sender report's.
  std::uint32_t ssrc = 0;
  Time sent_at;
  std::uint32_t timestamp = 0;
  SentCount sent;

  std::uint32_t media_ssrc = 0;
  Token token = 0;
  std::uint32_t video_timestamp = 0;  // of the same instant as `timestamp`
  std::uint16_t first_sequence = 0;   // under this content; the number before it has no packet
  std::uint16_t next_sequence = 0;
  std::chrono::milliseconds round_trip{};  // with a margin; zero while no receiver is heard
  std::chrono::milliseconds report_interval{};
  std::uint16_t frame_ticks = 0;  // the length of the latest frame of sound
  bool answers = false;           // NACKs
  bool wants_arrivals = false;
  bool is_opening = false;         // the first packet could still be in time
  std::optional<Content> content;  // a probe has none

  bool operator==(const TrackDescription&) const = default;
};

// Both work on the data of the APP packet. The reader is false for damaged data.
Bytes write_track_data(const TrackDescription& description);
bool read_track_data(ByteView data, TrackDescription& description);

}  // namespace triage::wire
