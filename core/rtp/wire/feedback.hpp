// What the two ends of a two-way link tell each other. rtcp.hpp puts it on the wire.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "core/base/bytes.hpp"
#include "core/base/time.hpp"
#include "core/rtp/wire/arrivals.hpp"
#include "core/rtp/wire/rtp.hpp"

namespace triage::wire {

// Comes in a status and returns in feedback, which shows that its sender receives.
using Token = std::uint64_t;

// The middle 32 bits of an NTP time, as in RTCP's reports.
using CompactTicks = std::chrono::duration<std::int64_t, std::ratio<1, 65'536>>;

inline std::uint32_t to_compact(Duration time) {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
  const CompactTicks ticks = seconds + std::chrono::floor<CompactTicks>(time - seconds);
  return static_cast<std::uint32_t>(ticks.count());
}

inline Duration from_compact(std::int32_t ticks) {
  return std::chrono::duration_cast<Duration>(CompactTicks(ticks));
}

// What a sender report says that a stream has sent. The octets are those of payloads.
struct SentCount {
  std::uint32_t packets = 0;
  std::uint32_t octets = 0;

  bool operator==(const SentCount&) const = default;
};
// By the SSRC's offset from the media's, less one. Nothing for a stream that has not sent.
using RepairCounts = std::array<std::optional<SentCount>, kSsrcsAStream - 1>;

// From a sender or a repair server.
struct Status {
  std::uint32_t origin_ssrc = 0;
  Time sent_at;
  std::uint32_t timestamp = 0;  // this and the next are the sender report's
  SentCount media;

  std::uint32_t media_ssrc = 0;
  Token token = 0;
  std::optional<std::uint16_t> next_sequence;  // of media; a server gives none
  bool answers = false;                        // NACKs
  std::chrono::milliseconds round_trip{};      // a packet is not retransmitted twice within this
  std::chrono::milliseconds report_interval{};
  bool answers_coarsely = false;
  bool names_repair_streams = false;  // gives them the media's CNAME; only written
  bool says_goodbye = false;
  RepairCounts repair_counts;  // only written
  // Older senders give neither.
  std::optional<std::chrono::microseconds> measured_round_trip;  // without a margin
  std::optional<Token> proof;                                    // a challenge's number
  bool wants_arrivals = false;
  bool is_congested = false;  // its pictures may come late, and it will catch up
  bool answers_late =
      false;              // NACKs past the deadline, since its receivers have said that they heal
  bool can_call = false;  // it answers a listener's cookie with a call
  bool sends_whole = false;  // its pictures have all their slices, until it says otherwise

  bool operator==(const Status&) const = default;
};
constexpr ByteCount kStatusSize(80);  // the least

// Of the packets on the link before any repair, since the receiver joined. They wrap.
struct LossTally {
  std::uint32_t expected = 0;
  std::uint32_t lost = 0;
  std::uint32_t runs = 0;

  bool operator==(const LossTally&) const = default;
};

// What Triage's receivers say beyond standard RTCP.
struct Report {
  Token token = 0;
  std::uint32_t number = 0;
  std::chrono::milliseconds latency{};
  std::vector<std::uint16_t> abandoned;  // media that missed its deadline

  bool operator==(const Report&) const = default;
};

// Asks a sender to show that it is no recording, by putting the number in a status.
struct Challenge {
  Token token = 0;
  Token number = 0;

  bool operator==(const Challenge&) const = default;
};

// From a receiver.
struct Feedback {
  // In packets. With these, the longest feedback still fits an MTU of 1,280 bytes.
  static constexpr std::size_t kMostNacks = 256;
  static constexpr std::size_t kMostAbandoned = 32;

  std::uint32_t receiver_ssrc = 0;
  std::uint32_t media_ssrc = 0;
  std::uint32_t highest = 0;      // media sequence number; `nacks` is complete up to here
  std::uint32_t status_time = 0;  // of the latest status, compact; zero for none
  std::uint32_t status_age = 0;
  LossTally tally;
  std::vector<std::uint16_t> nacks;
  bool has_pli = false;
  std::optional<Report> report;
  // For other tools that read RTCP.
  std::uint8_t fraction_lost = 0;  // lately, of 256
  std::uint32_t jitter = 0;        // in RTP's ticks
  std::uint32_t media_lost = 0;    // the tally counts forward parity too
  bool has_tally = true;           // a stock receiver's NACK may come without a report
  std::optional<Challenge> challenge;
  std::optional<Arrivals> arrivals;    // without a tally, they travel alone (RFC 5506)
  std::chrono::milliseconds heal{};    // zero from a receiver that does not heal
  bool takes_h265 = false;             // a receiver need not say so of a stream of H.264
  bool takes_broadcast_sound = false;  // it says so only while it has such a track

  bool operator==(const Feedback&) const = default;
};

}  // namespace triage::wire
