// The list of feedback messages, with the writer and the reader of each.

#include "core/base/big_endian.hpp"
#include "core/rtp/wire/rtcp_parts.hpp"
#include "core/rtp/wire/sequence.hpp"

namespace triage::wire {
namespace {

constexpr int kNackMaskBits = 16;
constexpr std::size_t kReportDataSize = 28;
enum CodecFlag { kTakesH265 = 1, kTakesBroadcastSound = 2 };

// RFC 4585, section 6.2.1: each entry is a packet, and a mask of the 16 after it.
std::optional<Bytes> write_nack(const Feedback& feedback) {
  Bytes entries;
  std::uint16_t first = 0;
  for (const std::uint16_t number : feedback.nacks) {
    const int distance = static_cast<std::int16_t>(number - first);
    if (!entries.empty() && distance >= 1 && distance <= kNackMaskBits) {
      const std::size_t mask_at = entries.size() - 2;
      write_u16(entries, mask_at, read_u16(entries, mask_at) | 1 << (distance - 1));
    } else {
      first = number;
      append_u16(entries, first);
      append_u16(entries, 0);
    }
  }
  return entries.empty() ? std::nullopt : std::optional(entries);
}

bool read_nack(ByteView entries, Feedback& feedback) {
  for (; entries.size() >= kRtcpWord; entries = entries.subspan(kRtcpWord)) {
    const unsigned lost = read_u16(entries, 2) << 1 | 1;
    for (int distance = 0; distance <= kNackMaskBits; ++distance) {
      if ((lost >> distance & 1) != 0 && feedback.nacks.size() < Feedback::kMostNacks) {
        feedback.nacks.push_back(static_cast<std::uint16_t>(read_u16(entries, 0) + distance));
      }
    }
  }
  return true;
}

// RFC 4585, section 6.3.1.
std::optional<Bytes> write_pli(const Feedback& feedback) {
  return feedback.has_pli ? std::optional(Bytes()) : std::nullopt;
}

bool read_pli(ByteView /*data*/, Feedback& feedback) {
  feedback.has_pli = true;
  return true;
}

std::optional<Bytes> write_report(const Feedback& feedback) {
  if (!feedback.report) {
    return std::nullopt;
  }
  const Report& report = *feedback.report;
  Bytes data = {kApplicationVersion, static_cast<std::uint8_t>(report.abandoned.size())};
  append_u16(data, on_wire_milliseconds(report.latency));
  append_u32(data, report.number);
  append_u64(data, report.token);
  append_u32(data, feedback.tally.expected);
  append_u32(data, feedback.tally.lost);
  append_u32(data, feedback.tally.runs);
  for (const std::uint16_t number : report.abandoned) {
    append_u16(data, number);
  }
  return data;
}

bool read_report(ByteView data, Feedback& feedback) {
  if (data.size() < kReportDataSize || data[0] != kApplicationVersion) {
    return false;
  }
  const std::size_t abandoned = data[1];
  if (abandoned > Feedback::kMostAbandoned || data.size() < kReportDataSize + 2 * abandoned) {
    return false;
  }
  feedback.tally = {read_u32(data, 16), read_u32(data, 20), read_u32(data, 24)};
  feedback.has_tally = true;
  feedback.report = {read_u64(data, 8), read_u32(data, 4),
                     std::chrono::milliseconds(read_u16(data, 2))};
  for (std::size_t index = 0; index < abandoned; ++index) {
    feedback.report->abandoned.push_back(read_u16(data, kReportDataSize + 2 * index));
  }
  return true;
}

std::optional<Bytes> write_challenge(const Feedback& feedback) {
  if (!feedback.challenge) {
    return std::nullopt;
  }
  Bytes data;
  append_u64(data, feedback.challenge->token);
  append_u64(data, feedback.challenge->number);
  return data;
}

bool read_challenge(ByteView data, Feedback& feedback) {
  if (data.size() < 2 * sizeof(Token)) {
    return false;
  }
  feedback.challenge = {read_u64(data, 0), read_u64(data, sizeof(Token))};
  return true;
}

std::optional<Bytes> write_heal(const Feedback& feedback) {
  if (feedback.heal.count() == 0) {
    return std::nullopt;
  }
  Bytes data = {kApplicationVersion, 0};
  append_u16(data, on_wire_milliseconds(feedback.heal));
  return data;
}

bool read_heal(ByteView data, Feedback& feedback) {
  if (data.size() >= kRtcpWord && data[0] == kApplicationVersion) {
    feedback.heal = std::chrono::milliseconds(read_u16(data, 2));
  }
  return true;
}

std::optional<Bytes> write_codecs(const Feedback& feedback) {
  const auto flags =
      static_cast<std::uint8_t>((feedback.takes_h265 ? kTakesH265 : 0) |
                                (feedback.takes_broadcast_sound ? kTakesBroadcastSound : 0));
  return flags != 0 ? std::optional(Bytes{kApplicationVersion, flags}) : std::nullopt;
}

bool read_codecs(ByteView data, Feedback& feedback) {
  const int flags = data.size() >= kRtcpWord && data[0] == kApplicationVersion ? data[1] : 0;
  feedback.takes_h265 = (flags & kTakesH265) != 0;
  feedback.takes_broadcast_sound = (flags & kTakesBroadcastSound) != 0;
  return true;
}

// RFC 8888, section 3.1.
std::optional<Bytes> write_congestion_feedback(const Feedback& feedback) {
  return feedback.arrivals ? std::optional(write_arrivals(*feedback.arrivals)) : std::nullopt;
}

bool read_congestion_feedback(ByteView data, Feedback& feedback) {
  feedback.arrivals = parse_arrivals(feedback.media_ssrc, data);
  return feedback.arrivals.has_value();
}

constexpr auto kFeedbackMessages = std::to_array<FeedbackMessage>({
    {RtcpType::kTransportFeedback, 1, write_nack, read_nack},
    {RtcpType::kPayloadFeedback, 1, write_pli, read_pli},
    {RtcpType::kApplication, 1, write_report, read_report},
    {RtcpType::kApplication, 2, write_challenge, read_challenge},
    {RtcpType::kApplication, 3, write_heal, read_heal},
    {RtcpType::kApplication, 5, write_codecs, read_codecs},
    {RtcpType::kTransportFeedback, 11, write_congestion_feedback, read_congestion_feedback},
});

}  // namespace

std::span<const FeedbackMessage> feedback_messages() {
  return kFeedbackMessages;
}

}  // namespace triage::wire
