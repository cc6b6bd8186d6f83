#pragma once

#include "core/base/healing.hpp"
#include "core/base/latency.hpp"
#include "core/base/log.hpp"
#include "core/base/warnings.hpp"
#include "core/rtp/stream/codec_finder.hpp"
#include "core/rtp/stream/playout_clock.hpp"
#include "core/rtp/wire/rtp.hpp"

namespace triage::transport {

struct ReceiveSettings {
  std::chrono::milliseconds latency = kDefaultLatency;
  int media_payload_type = wire::kDefaultMediaPayloadType;  // others may prove to be media too
  int repair_payload_type = wire::kDefaultRepairPayloadType;
  PlayoutClock::Pace pace = PlayoutClock::Pace::kLive;
  std::optional<Codec> codec;  // that caps state; the stream itself has the last word
  int clock_rate = PlayoutClock::kUsualClockRate;  // in ticks a second
  std::chrono::milliseconds heal{};  // what the decoder has said; zero for one that does not heal
};

struct ReceivedPicture {
  std::vector<Bytes> units;
  Time presentation;
  bool follows_loss = false;    // something is missing before its first unit
  std::vector<Bytes> preview;   // of an incomplete picture: what has come of the next one
  std::uint32_t timestamp = 0;  // RTP's, by which the logs of both ends name it
  PacketRange packets;
  bool is_complete = true;  // no packet is missing in it or just before it
  // It has been released before, or belongs among those that have. Only with `heal`.
  bool is_late = false;
  bool is_whole = false;  // it is complete, and its sender says that it has discarded no slices
  Codec codec = Codec::kH264;
};

struct ReceiveStats {
  std::uint64_t media_packets = 0;
  std::uint64_t repair_packets = 0;
  std::uint64_t retransmitted_packets = 0;
  std::uint64_t repaired_packets = 0;
  std::uint64_t stand_in_packets = 0;  // whose place a stand-in took
  std::uint64_t rejected_stand_ins = 0;
  std::uint64_t lost_packets = 0;  // that were still missing at their deadline
  std::uint64_t late_packets = 0;
  std::uint64_t duplicate_packets = 0;
  std::uint64_t damaged_packets = 0;
  std::uint64_t foreign_packets = 0;
  std::uint64_t unknown_version_packets = 0;
  std::uint64_t restarts = 0;
  std::uint64_t pictures = 0;
  std::uint64_t incomplete_pictures = 0;
};

// What a sender says of its congestion control.
enum class SenderControl {
  kNone,
  kSlowClock,  // it watches, but its timestamps run slow, so it will never catch up
  kWatching,
  kLimiting,
};

// What a receiving session owns, and shares with its streams.
struct ReceiveContext {
  ReceiveSettings settings;
  bool is_two_way = false;  // the sender may pace its packets and retransmit them
  Log log;
  PlayoutClock clock;
  ReceiveStats stats;
  std::vector<ReceivedPicture> released;
  Warnings warnings;
  bool has_triage_sender = false;  // a status or a repair packet has come, so its markers are sound
  SenderControl sender_control = SenderControl::kNone;
  bool sender_sends_whole = false;
  Duration repair_wait{};  // past its deadline, for a picture that still lacks a packet
  std::optional<int> learnt_payload_type;
  CodecFinder codec;
  std::int64_t run = 0;  // counts the streams that were followed

  bool is_media_type(int type) const {
    return type == settings.media_payload_type || type == learnt_payload_type;
  }
  PayloadFormat format() const { return codec.format(); }
};

}  // namespace triage::transport
