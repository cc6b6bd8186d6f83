#include <algorithm>
#include <cstdio>

#include "core/base/big_endian.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "core/rtp/wire/rtcp_parts.hpp"
#include "core/rtp/wire/sequence.hpp"

namespace triage::wire {
namespace {

// Seconds in the high 32 bits, and their fraction in the low.
std::uint64_t to_ntp(Time time) {
  constexpr std::uint64_t kSecond = std::nano::den;
  const auto seconds = std::chrono::floor<std::chrono::seconds>(time.time_since_epoch());
  const std::uint64_t rest = (time.time_since_epoch() - seconds).count();
  return (static_cast<std::uint64_t>(seconds.count()) << 32) +
         ((rest << 32) + kSecond / 2) / kSecond;
}

void append_sender_report(Bytes& compound, std::uint32_t ssrc, const Status& status,
                          SentCount count) {
  const std::uint64_t ntp = to_ntp(status.sent_at);
  append_rtcp(compound, RtcpType::kSenderReport, 0,
              {ssrc, static_cast<std::uint32_t>(ntp >> 32), static_cast<std::uint32_t>(ntp),
               status.timestamp, count.packets, count.octets});
}

// All the streams of one end have the CNAME of its first.
void append_name(Bytes& compound, std::uint32_t ssrc, std::uint32_t first_ssrc) {
  constexpr std::uint8_t kCname = 1;
  std::array<char, 9> name{};  // its last zero ends the list of items
  std::snprintf(name.data(), name.size(), "%08x", first_ssrc);
  Bytes item = {kCname, name.size() - 1};
  item.insert(item.end(), name.begin(), name.end());
  append_rtcp(compound, RtcpType::kSourceDescription, 1, {ssrc}, item);
}

// For `count` consecutive SSRCs.
void append_names(Bytes& compound, std::uint32_t ssrc, std::uint32_t count) {
  for (std::uint32_t offset = 0; offset < count; ++offset) {
    append_name(compound, ssrc + offset, ssrc);
  }
}

Bytes status_data(const Status& status) {
  const int flags = (status.next_sequence ? kHasSequence : 0) | (status.answers ? kAnswers : 0) |
                    (status.answers_coarsely ? kAnswersCoarsely : 0) |
                    (status.wants_arrivals ? kWantsArrivals : 0) |
                    (status.is_congested ? kIsCongested : 0) |
                    (status.answers_late ? kAnswersLate : 0) | (status.can_call ? kCanCall : 0) |
                    (status.sends_whole ? kSendsWhole : 0);
  Bytes data = {kApplicationVersion, static_cast<std::uint8_t>(flags)};
  append_u16(data, status.next_sequence.value_or(0));
  append_u32(data, status.media_ssrc);
  append_u64(data, status.token);
  append_u16(data, on_wire_milliseconds(status.round_trip));
  append_u16(data, on_wire_milliseconds(status.report_interval));
  if (status.measured_round_trip || status.proof) {
    append_u32(data, status.measured_round_trip
                         ? static_cast<std::uint32_t>(status.measured_round_trip->count())
                         : kNoRoundTrip);
  }
  if (status.proof) {
    append_u64(data, *status.proof);
  }
  return data;
}

}  // namespace

void append_rtcp(Bytes& compound, RtcpType type, int count,
                 std::initializer_list<std::uint32_t> words, ByteView tail) {
  const std::size_t length = words.size() + (tail.size() + kRtcpWord - 1) / kRtcpWord;
  const std::size_t end = compound.size() + kRtcpWord * (1 + length);
  compound.push_back(static_cast<std::uint8_t>(kVersion2 | count));
  compound.push_back(static_cast<std::uint8_t>(type));
  append_u16(compound, static_cast<std::uint16_t>(length));
  for (const std::uint32_t word : words) {
    append_u32(compound, word);
  }
  append(compound, tail);
  compound.resize(end);
}

Bytes write_rtcp(const Status& status) {
  const std::uint32_t ssrc = status.origin_ssrc;
  Bytes compound;
  append_sender_report(compound, ssrc, status, status.media);
  for (std::uint32_t offset = 1; offset < kSsrcsAStream; ++offset) {
    if (const std::optional<SentCount>& count = status.repair_counts[offset - 1]) {
      append_sender_report(compound, ssrc + offset, status, *count);
    }
  }
  append_names(compound, ssrc, status.names_repair_streams ? kSsrcsAStream : 1);
  append_rtcp(compound, RtcpType::kApplication, kStatusSubtype, {ssrc, kApplicationName},
              status_data(status));
  if (status.says_goodbye) {
    append_rtcp(compound, RtcpType::kGoodbye, kSsrcsAStream,
                {ssrc, ssrc + kForwardParity, ssrc + kRetransmissions, ssrc + kRequestedParity});
  }
  return compound;
}

Bytes write_rtcp(const TrackDescription& description) {
  Bytes compound;
  append_sender_report(compound, description.ssrc,
                       {.sent_at = description.sent_at, .timestamp = description.timestamp},
                       description.sent);
  append_name(compound, description.ssrc, description.media_ssrc);
  append_rtcp(compound, RtcpType::kApplication, kTrackSubtype, {description.ssrc, kApplicationName},
              write_track_data(description));
  return compound;
}

Bytes write_rtcp(const Feedback& feedback) {
  constexpr std::uint32_t kMostLost = 0x7fffff;  // the field has 24 bits and a sign
  const std::uint32_t losses =
      std::uint32_t{feedback.fraction_lost} << 24 | std::min(feedback.media_lost, kMostLost);
  Bytes compound;
  if (feedback.has_tally || !feedback.arrivals) {
    append_rtcp(compound, RtcpType::kReceiverReport, 1,
                {feedback.receiver_ssrc, feedback.media_ssrc, losses, feedback.highest,
                 feedback.jitter, feedback.status_time, feedback.status_age});
    append_names(compound, feedback.receiver_ssrc, 1);
  }
  for (const FeedbackMessage& message : feedback_messages()) {
    if (const std::optional<Bytes> data = message.write(feedback)) {
      const bool is_ours = message.type == RtcpType::kApplication;
      append_rtcp(compound, message.type, message.format,
                  {feedback.receiver_ssrc, is_ours ? kApplicationName : feedback.media_ssrc},
                  *data);
    }
  }
  return compound;
}

}  // namespace triage::wire
