#pragma once

#include "core/base/latency.hpp"
#include "core/receive/playout_clock.hpp"
#include "core/video/h264/nal.hpp"
#include "core/wire/rtp.hpp"

namespace triage::receive {

struct Settings {
  std::chrono::milliseconds latency = kDefaultLatency;
  int media_payload_type = wire::kDefaultMediaPayloadType;
  int repair_payload_type = wire::kDefaultRepairPayloadType;
  PlayoutClock::Pace pace = PlayoutClock::Pace::kLive;
  bool is_two_way = false;  // the sender may pace its packets and resend them

  // Throws SettingError.
  void validate() const {
    validate_latency(latency);
    wire::validate_payload_type("repair-pt", repair_payload_type);
    wire::require_distinct_payload_types(media_payload_type, repair_payload_type);
  }
};

struct Picture {
  h264::AccessUnit unit;
  Time presentation;
  bool follows_loss = false;  // something is missing before its first unit
  h264::AccessUnit preview;   // of an incomplete picture: what has come of the next one
};

struct ReceiverStats {
  std::uint64_t media_packets = 0;
  std::uint64_t repair_packets = 0;
  std::uint64_t resent_packets = 0;
  std::uint64_t repaired_packets = 0;
  std::uint64_t coarse_packets = 0;  // for which a coarse copy stood in
  std::uint64_t rejected_copies = 0;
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

}  // namespace triage::receive
