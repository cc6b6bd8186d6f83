#include "core/wire/feedback.hpp"

#include <algorithm>

#include "core/base/big_endian.hpp"

namespace triage::wire {
namespace {

using std::chrono::milliseconds;

constexpr std::uint8_t kVersion = 1;
constexpr std::uint8_t kHasSequence = 1;
constexpr std::uint8_t kAnswers = 2;
constexpr std::uint8_t kAnswersCoarsely = 4;
constexpr std::size_t kStatusDataSize = 20;
constexpr std::size_t kReportDataSize = 28;
constexpr int kNackMaskBits = 16;

void append_milliseconds(Bytes& data, milliseconds time) {
  append_u16(data, static_cast<std::uint16_t>(std::clamp<std::int64_t>(time.count(), 0, 0xffff)));
}

void append_token(Bytes& data, Token token) {
  append_u32(data, static_cast<std::uint32_t>(token >> 32));
  append_u32(data, static_cast<std::uint32_t>(token));
}

Token read_token(ByteView data, std::size_t at) {
  return Token{read_u32(data, at)} << 32 | read_u32(data, at + 4);
}

}  // namespace

std::uint32_t to_compact(Duration time) {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
  const CompactTicks ticks = seconds + std::chrono::floor<CompactTicks>(time - seconds);
  return static_cast<std::uint32_t>(ticks.count());
}

Duration from_compact(std::int32_t ticks) {
  return std::chrono::duration_cast<Duration>(CompactTicks(ticks));
}

std::vector<NackEntry> to_nack(const std::vector<std::uint16_t>& missing) {
  std::vector<NackEntry> entries;
  for (const std::uint16_t sequence : missing) {
    const int distance =
        entries.empty() ? 0 : static_cast<std::int16_t>(sequence - entries.back().first);
    if (distance >= 1 && distance <= kNackMaskBits) {
      entries.back().mask |= 1 << (distance - 1);
    } else {
      entries.push_back({sequence});
    }
  }
  return entries;
}

void append_missing(const NackEntry& entry, std::vector<std::uint16_t>& missing) {
  for (int distance = 0; distance <= kNackMaskBits && missing.size() < Feedback::kMostMissing;
       ++distance) {
    if (distance == 0 || (entry.mask >> (distance - 1) & 1) != 0) {
      missing.push_back(static_cast<std::uint16_t>(entry.first + distance));
    }
  }
}

ByteCount size_of(const Status& status) {
  constexpr ByteCount kThreeNames(60);
  constexpr ByteCount kGoodbyeOfFour(20);
  constexpr ByteCount kSenderReport(28);
  const auto reports =
      std::ranges::count_if(status.repair_counts, &std::optional<SentCount>::has_value);
  return kStatusSize + kSenderReport * reports +
         (status.names_repair_streams ? kThreeNames : ByteCount()) +
         (status.says_goodbye ? kGoodbyeOfFour : ByteCount());
}

ByteCount size_of(const Feedback& feedback) {
  constexpr ByteCount kReportAndName(52);
  constexpr ByteCount kPartHeader(12);
  ByteCount size = kReportAndName;
  if (!feedback.missing.empty()) {
    size += kPartHeader + ByteCount(4) * std::ssize(to_nack(feedback.missing));
  }
  if (feedback.wants_key) {
    size += kPartHeader;
  }
  return feedback.report ? size + kPartHeader + ByteCount::of(write_report_data(feedback)) : size;
}

Bytes write_status_data(const Status& status) {
  const int flags = (status.next_sequence ? kHasSequence : 0) | (status.answers ? kAnswers : 0) |
                    (status.answers_coarsely ? kAnswersCoarsely : 0);
  Bytes data = {kVersion, static_cast<std::uint8_t>(flags)};
  append_u16(data, status.next_sequence.value_or(0));
  append_u32(data, status.media_ssrc);
  append_token(data, status.token);
  append_milliseconds(data, status.round_trip);
  append_milliseconds(data, status.report_interval);
  return data;
}

bool read_status_data(ByteView data, Status& status) {
  if (data.size() < kStatusDataSize || data[0] != kVersion) {
    return false;
  }
  status.answers = (data[1] & kAnswers) != 0;
  status.answers_coarsely = (data[1] & kAnswersCoarsely) != 0;
  status.next_sequence =
      (data[1] & kHasSequence) != 0 ? std::optional(read_u16(data, 2)) : std::nullopt;
  status.media_ssrc = read_u32(data, 4);
  status.token = read_token(data, 8);
  status.round_trip = milliseconds(read_u16(data, 16));
  status.report_interval = milliseconds(read_u16(data, 18));
  return true;
}

Bytes write_report_data(const Feedback& feedback) {
  const Report& report = feedback.report.value();
  Bytes data = {kVersion, static_cast<std::uint8_t>(report.abandoned.size())};
  append_milliseconds(data, report.latency);
  append_u32(data, report.number);
  append_token(data, report.token);
  append_u32(data, feedback.tally.expected);
  append_u32(data, feedback.tally.lost);
  append_u32(data, feedback.tally.runs);
  for (const std::uint16_t sequence : report.abandoned) {
    append_u16(data, sequence);
  }
  data.resize((data.size() + 3) / 4 * 4);
  return data;
}

bool read_report_data(ByteView data, Feedback& feedback) {
  if (data.size() < kReportDataSize || data[0] != kVersion) {
    return false;
  }
  const std::size_t abandoned = data[1];
  if (abandoned > Feedback::kMostAbandoned || data.size() < kReportDataSize + 2 * abandoned) {
    return false;
  }
  feedback.tally = {read_u32(data, 16), read_u32(data, 20), read_u32(data, 24)};
  feedback.report = {read_token(data, 8), read_u32(data, 4), milliseconds(read_u16(data, 2))};
  for (std::size_t index = 0; index < abandoned; ++index) {
    feedback.report->abandoned.push_back(read_u16(data, kReportDataSize + 2 * index));
  }
  return true;
}

}  // namespace triage::wire
