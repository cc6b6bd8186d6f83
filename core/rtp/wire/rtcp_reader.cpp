#include <utility>

#include "core/base/big_endian.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "core/rtp/wire/rtcp_parts.hpp"

namespace triage::wire {
namespace {

constexpr int kCountMask = 0x1f;
constexpr std::size_t kSenderReportSize = 24;
constexpr std::size_t kReportBlockSize = 24;
constexpr std::size_t kStatusDataSize = 20;

Time from_ntp(std::int32_t seconds, std::uint64_t fraction) {
  return Time(std::chrono::seconds(seconds) +
              Duration((fraction * std::nano::den + (1U << 31)) >> 32));
}

// Gathers the packets of one compound packet. Each read is false for a damaged one.
class CompoundReader {
 public:
  bool read(RtcpType type, int count, ByteView body) {
    switch (type) {
      case RtcpType::kSenderReport:
        return read_sender_report(body);
      case RtcpType::kReceiverReport:
        return read_receiver_report(count, body);
      case RtcpType::kApplication:
      case RtcpType::kTransportFeedback:
      case RtcpType::kPayloadFeedback:
        return body.size() >= 2 * kRtcpWord && read_message(type, count, body);
      case RtcpType::kGoodbye:
        status_.says_goodbye = true;
        return true;
      default:
        return true;
    }
  }

  Rtcp result() const {
    if (has_status_) {
      return status_;
    }
    if (track_) {
      return *track_;
    }
    return feedback_ ? Rtcp(*feedback_) : RtcpFault::kOfNoUse;
  }

 private:
  bool read_sender_report(ByteView body) {
    // The later ones are of the repair streams.
    if (body.size() >= kSenderReportSize && !std::exchange(has_sender_report_, true)) {
      status_.origin_ssrc = read_u32(body, 0);
      status_.sent_at = from_ntp(static_cast<std::int32_t>(read_u32(body, 4)), read_u32(body, 8));
      status_.timestamp = read_u32(body, 12);
      status_.media = {read_u32(body, 16), read_u32(body, 20)};
    }
    return body.size() >= kSenderReportSize;
  }

  // Another receiver also reports on the repair streams, whose SSRCs follow the media's.
  bool read_receiver_report(int blocks, ByteView body) {
    if (body.size() < kRtcpWord + blocks * kReportBlockSize) {
      return false;
    }
    for (int index = 0; index < blocks; ++index) {
      const ByteView block = body.subspan(kRtcpWord + index * kReportBlockSize);
      const std::uint32_t media_ssrc = read_u32(block, 0);
      const std::uint32_t lost = static_cast<std::int32_t>(read_u32(block, 4) << 8) >> 8;
      const std::uint32_t highest = read_u32(block, 8);
      if (!feedback_ || static_cast<std::int32_t>(media_ssrc - feedback_->media_ssrc) < 0) {
        feedback_ = {read_u32(body, 0),   media_ssrc,          highest,
                     read_u32(block, 16), read_u32(block, 20), {highest, lost, lost}};
        feedback_->media_lost = lost;
      }
    }
    return true;
  }

  bool read_message(RtcpType type, int format, ByteView body) {
    const std::uint32_t subject = read_u32(body, 4);  // a name, or else the media's SSRC
    const ByteView data = body.subspan(2 * kRtcpWord);
    if (type == RtcpType::kApplication) {
      if (subject != kApplicationName) {
        return true;
      }
      if (format == kStatusSubtype) {
        return read_status(data);
      }
      if (format == kTrackSubtype) {
        track_ = {status_.origin_ssrc, status_.sent_at, status_.timestamp, status_.media};
        return has_sender_report_ && read_track_data(data, *track_);
      }
    } else {
      feedback_ = feedback_.value_or(Feedback{.media_ssrc = subject, .has_tally = false});
      if (subject != feedback_->media_ssrc) {
        return true;
      }
      feedback_->receiver_ssrc = read_u32(body, 0);
    }
    for (const FeedbackMessage& message : feedback_messages()) {
      if (message.type == type && message.format == format) {
        return feedback_ && message.read(data, *feedback_);
      }
    }
    return true;
  }

  bool read_status(ByteView data) {
    if (data.size() < kStatusDataSize || data[0] != kApplicationVersion) {
      return false;
    }
    has_status_ = true;
    status_.answers = (data[1] & kAnswers) != 0;
    status_.answers_coarsely = (data[1] & kAnswersCoarsely) != 0;
    status_.wants_arrivals = (data[1] & kWantsArrivals) != 0;
    status_.is_congested = (data[1] & kIsCongested) != 0;
    status_.answers_late = (data[1] & kAnswersLate) != 0;
    status_.can_call = (data[1] & kCanCall) != 0;
    status_.sends_whole = (data[1] & kSendsWhole) != 0;
    status_.next_sequence =
        (data[1] & kHasSequence) != 0 ? std::optional(read_u16(data, 2)) : std::nullopt;
    status_.media_ssrc = read_u32(data, 4);
    status_.token = read_u64(data, 8);
    status_.round_trip = std::chrono::milliseconds(read_u16(data, 16));
    status_.report_interval = std::chrono::milliseconds(read_u16(data, 18));
    const ByteView added = data.subspan(kStatusDataSize);
    if (added.size() >= kRtcpWord && read_u32(added, 0) != kNoRoundTrip) {
      status_.measured_round_trip = std::chrono::microseconds(read_u32(added, 0));
    }
    if (added.size() >= kRtcpWord + sizeof(Token)) {
      status_.proof = read_u64(added, kRtcpWord);
    }
    return true;
  }

  Status status_;
  std::optional<Feedback> feedback_;
  std::optional<TrackDescription> track_;
  bool has_sender_report_ = false;
  bool has_status_ = false;
};

}  // namespace

Rtcp parse_rtcp(ByteView datagram) {
  if (!is_rtcp(datagram)) {
    return RtcpFault::kDamaged;
  }
  CompoundReader reader;
  while (!datagram.empty()) {
    if (datagram.size() < kRtcpWord || (datagram[0] & kVersionMask) != kVersion2) {
      return RtcpFault::kDamaged;
    }
    const std::size_t size = kRtcpWord * (1 + read_u16(datagram, 2));
    // Only the last packet may be padded.
    const bool is_padded = (datagram[0] & kPaddingBit) != 0;
    const std::size_t padding = is_padded ? datagram.back() : 0;
    if (size > datagram.size() || (is_padded && size != datagram.size()) ||
        kRtcpWord + padding > size ||
        !reader.read(static_cast<RtcpType>(datagram[1]), datagram[0] & kCountMask,
                     datagram.first(size - padding).subspan(kRtcpWord))) {
      return RtcpFault::kDamaged;
    }
    datagram = datagram.subspan(size);
  }
  return reader.result();
}

}  // namespace triage::wire
