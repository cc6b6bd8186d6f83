#include "core/rtp/stream/video_stream.hpp"

#include <algorithm>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// In packets. A longer jump needs a second packet to confirm it, as in RFC 3550, appendix A.1.
constexpr std::int64_t kLongestTrustedJump = 100;
// How far behind its stream a packet may be and still count as merely late: a deep queue's worth.
constexpr Duration kLongestLateness = 2s;
// Between the packets of one picture, which leave back to back or a few timer ticks apart.
constexpr Duration kLongestPacketGap = 10ms;
// Unless the link stalls. This outlasts most stalls of a cellular link, and what has come of the
// picture is then still worth showing.
constexpr Duration kLongestHold = 1200ms;
// A sender needs longer than this to restart, so what comes sooner is merely out of order.
constexpr Duration kShortestRestart = 50ms;
// Timestamps this near are of pictures that follow each other, some of them B pictures.
constexpr Duration kLongestReordering = 250ms;
// In packets, as in RFC 3550. No stream under 110 Mbit/s has so many within that time.
constexpr std::int64_t kLongestDropout = 3000;
// So many may be lost, and a restart still be known by its start.
constexpr std::int64_t kOpeningPackets = 16;

}  // namespace

VideoStream::VideoStream(const wire::RtpHeader& first, Time now, ReceiveContext& context,
                         MakeRepairers make_repairers)
    : ReceiveStream(first, now, context, context.stats, make_repairers, kMostBytes),
      first_(first.sequence) {
  ++context.run;
  context.codec.restart(context.settings.codec);
}

// A path that has stalled may deliver packets that are seconds old, which look like a restart. But
// a sender that tags its packets takes a new SSRC when it restarts.
VideoStream::Fit VideoStream::fit(const wire::Packet& media, Time now) const {
  const wire::RtpHeader& header = media.rtp()->header;
  const Fit fit = fit_by_numbers(header, now);
  const bool is_behind = media.path_tag() && header.ssrc == ssrc() && has_released(header.sequence);
  return is_behind && fit != Fit::kBelongs ? Fit::kStale : fit;
}

VideoStream::Fit VideoStream::fit_by_numbers(const wire::RtpHeader& media, Time now) const {
  if (media.ssrc != ssrc()) {
    return Fit::kOtherSource;
  }
  const wire::SequenceNumber sequence = latest_.nearest(media.sequence);
  const wire::Ticks lead(static_cast<std::int32_t>(media.timestamp - latest_timestamp_));
  if (is_far_ahead(media.sequence)) {
    return sequence - latest_ > kLongestDropout && std::chrono::abs(lead) < kLongestReordering
               ? Fit::kOtherSource
               : Fit::kFarAhead;
  }
  const Duration span = kLongestLateness + context_.settings.latency;
  const bool is_near_in_time = std::chrono::abs(lead) < span;
  if (!reassembler_.is_released(sequence)) {
    return latest_ - sequence <= kLongestTrustedJump || is_near_in_time ? Fit::kBelongs
                                                                        : Fit::kOtherSource;
  }
  const BufferedPacket* earlier = buffer_.find(sequence);
  if (earlier == nullptr && is_near_in_time && now - last_heard() < span &&
      reassembler_.takes_late(sequence)) {
    return Fit::kBelongs;
  }
  // A long-past number with a present timestamp shows that the sender has reset its numbers.
  const bool is_renumbered = (sequence <= forgotten_ && lead > -kLongestReordering) ||
                             (latest_ - sequence > kLongestTrustedJump && lead >= wire::Ticks());
  const bool is_from_this_run = earlier != nullptr ? earlier->packet.timestamp == media.timestamp
                                                   : is_near_in_time && !is_renumbered;
  // A sender with fixed offsets repeats its first packets when it restarts.
  const Duration longest_silence = sequence - first_ < kOpeningPackets ? kShortestRestart : span;
  return is_from_this_run && now - last_heard() < longest_silence ? Fit::kBelongs
                                                                  : Fit::kOtherSource;
}

bool VideoStream::is_far_ahead(std::uint16_t number) const {
  return latest_.nearest(number) - latest_ > kLongestTrustedJump;
}

// Blocks come in order, so an unknown one from behind belongs to a new run unless it is close.
bool VideoStream::fits_carrier(const wire::RepairPayload& repair, Time now) const {
  return repair.header.media_ssrc == ssrc() &&
         (latest_.nearest(repair.header.base) >= latest_ ||
          repairer_of(repair.header.code).has_seen(repair, now - retention()) ||
          now - last_heard() < std::max<Duration>(context_.settings.latency / 2, kShortestRestart));
}

void VideoStream::advance(Time now) {
  using Cause = Reassembler::Cause;
  held_until_.reset();
  for (tidy_up(now); reassembler_.next() != nullptr; tidy_up(now)) {
    reassembler_.follow_codec();
    if (reassembler_.drop_stray()) {
      continue;
    }
    if (reassembler_.is_next_whole(now)) {
      if (reassembler_.held_until() > now && !is_overfull()) {
        held_until_ = reassembler_.held_until();
        return;
      }
      reassembler_.release_next(Cause::kWhole, now);
    } else if (now >= deadline()) {
      reassembler_.release_next(Cause::kDeadline, now);
    } else if (is_overfull()) {
      reassembler_.release_next(Cause::kFullBuffer, now);
    } else {
      return;
    }
  }
}

std::optional<Time> VideoStream::deadline() const {
  const BufferedPacket* first = reassembler_.next();
  if (first == nullptr) {
    return std::nullopt;
  }
  if (held_until_) {
    return held_until_;
  }
  if (reassembler_.likely_whole_at()) {
    return reassembler_.likely_whole_at();
  }
  // A picture is not cut off while its own packets are still coming, however short the latency.
  const wire::MediaPacket& newest = buffer_.packets().rbegin()->second.packet;
  if (!newest.marker && newest.timestamp == first->packet.timestamp &&
      !reassembler_.has_frozen_timestamps()) {
    // Until a status says that the rest has left, a stalled link or its sender may still hold it.
    const bool may_be_held =
        context_.sender_control != SenderControl::kNone &&
        static_cast<std::uint16_t>(nacks().highest()) == newest.sequence.on_wire();
    return std::max(reassembler_.due() + context_.repair_wait,
                    last_heard() + (may_be_held ? kLongestHold : kLongestPacketGap));
  }
  Time due = reassembler_.due() + context_.repair_wait;
  for (const auto& repairer : repairers_) {
    if (const std::optional<Time> last_part = repairer->last_part_towards(first->packet.sequence)) {
      due = std::max(due, *last_part + kLongestPacketGap);
    }
  }
  return due;
}

void VideoStream::finish() {
  while (reassembler_.next() != nullptr) {
    reassembler_.follow_codec();
    reassembler_.release_next(Reassembler::Cause::kEnd, last_heard());
  }
}

void VideoStream::tidy_up(Time now) {
  reassembler_.release_late(now);
  forget_old(now);
}

}  // namespace triage::transport
