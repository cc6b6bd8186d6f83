#include "core/rtp/stream/receive_stream.hpp"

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
// A sender needs longer than this to restart, so what comes sooner is merely out of order.
constexpr Duration kShortestRestart = 50ms;
// Timestamps this near are of pictures that follow each other, some of them B pictures.
constexpr Duration kLongestReordering = 250ms;
// In packets, as in RFC 3550. No stream under 110 Mbit/s has so many within that time.
constexpr std::int64_t kLongestDropout = 3000;
// So many may be lost, and a restart still be known by its start.
constexpr std::int64_t kOpeningPackets = 16;

}  // namespace

ReceiveStream::ReceiveStream(const wire::RtpHeader& first, Time now, ReceiveContext& context,
                             MakeRepairers make_repairers)
    : context_(context),
      ssrc_(first.ssrc),
      reassembler_(buffer_, context),
      repairers_(make_repairers(buffer_, context)),
      first_(first.sequence),
      latest_(first.sequence),
      latest_timestamp_(first.timestamp),
      last_heard_(now) {
  ++context.run;
}

ReceiveStream::Fit ReceiveStream::fit(const wire::RtpHeader& media, Time now) const {
  if (media.ssrc != ssrc_) {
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
  if (earlier == nullptr && is_near_in_time && now - last_heard_ < span &&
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
  return is_from_this_run && now - last_heard_ < longest_silence ? Fit::kBelongs
                                                                 : Fit::kOtherSource;
}

bool ReceiveStream::is_far_ahead(std::uint16_t number) const {
  return latest_.nearest(number) - latest_ > kLongestTrustedJump;
}

// Blocks come in order, so an unknown one from behind belongs to a new run unless it is close.
bool ReceiveStream::fits_carrier(const wire::RepairPayload& repair, Time now) const {
  return repair.header.media_ssrc == ssrc_ &&
         (latest_.nearest(repair.header.base) >= latest_ ||
          repairer_of(repair.header.code).has_seen(repair, now - retention()) ||
          now - last_heard_ < std::max<Duration>(context_.settings.latency / 2, kShortestRestart));
}

PacketState ReceiveStream::state_of(std::uint16_t number, bool is_answered_late) const {
  const wire::SequenceNumber sequence = latest_.nearest(number);
  if (buffer_.packets().contains(sequence)) {
    return PacketState::kPresent;
  }
  const bool may_heal = is_answered_late && reassembler_.takes_late(sequence);
  PacketState state = reassembler_.is_released(sequence) && !may_heal ? PacketState::kAbandoned
                                                                      : PacketState::kMissing;
  for (const auto& repairer : repairers_) {
    state = std::max(state, repairer->state_of(sequence));
  }
  return state;
}

void ReceiveStream::add_media(const wire::Packet& packet, Time now) {
  const auto& [header, payload] = *packet.rtp();
  const wire::SequenceNumber sequence = latest_.nearest(header.sequence);
  const BufferedPacket* earlier = buffer_.find(sequence);
  // Where two packets claim one number, the first was a stray that ran ahead of the stream.
  if (earlier != nullptr && earlier->packet.timestamp == header.timestamp) {
    ++context_.stats.duplicate_packets;
    return;
  }
  ++context_.stats.media_packets;
  if (!count_if_late(sequence, "packet ")) {
    note_progress(sequence, payload.empty() ? latest_timestamp_ : header.timestamp, now);
  }
  if (sequence > forgotten_) {
    reassembler_.note_entry(sequence);
    tell_repairers(
        buffer_.put({{sequence, header.timestamp, header.marker, packet.share(payload)}, now})
            .packet.view(),
        now);
  }
}

void ReceiveStream::add_retransmission(const wire::RtpPacket& packet, Time now) {
  const auto& [header, payload] = packet;
  const wire::SequenceNumber sequence = latest_.nearest(header.sequence);
  if (buffer_.find(sequence) != nullptr) {
    ++context_.stats.duplicate_packets;
    return;
  }
  ++context_.stats.retransmitted_packets;
  if (sequence > latest_) {
    note_progress(sequence, header.timestamp, now);
  }
  count_if_late(sequence, "the retransmission of packet ");
  if (sequence > forgotten_) {
    keep({{{sequence, header.timestamp, header.marker, to_bytes(payload)}}}, now,
         BufferedPacket::Origin::kRetransmission);
  }
}

void ReceiveStream::add_repair(const wire::RepairPayload& repair, bool carries_media, Time now) {
  using Verdict = Repairer::Verdict;
  const wire::SequenceNumber base = latest_.nearest(repair.header.base);
  Restored restored;
  // Parity needs all the packets that it covers.
  const Verdict verdict =
      carries_media || base > forgotten_
          ? repairer_of(repair.header.code).add_repair(repair, base, now, restored)
          : Verdict::kTaken;
  context_.stats.repair_packets += verdict == Verdict::kTaken ? 1 : 0;
  context_.stats.damaged_packets += verdict == Verdict::kDamaged ? 1 : 0;
  context_.stats.duplicate_packets += verdict == Verdict::kDuplicate ? 1 : 0;
  keep(std::move(restored), now);
}

void ReceiveStream::advance(Time now) {
  using Cause = Reassembler::Cause;
  held_until_.reset();
  for (tidy_up(now); reassembler_.next() != nullptr; tidy_up(now)) {
    if (reassembler_.drop_stray()) {
      continue;
    }
    if (reassembler_.is_next_whole(now)) {
      if (reassembler_.held_until() > now && buffer_.held() <= kMostBytes) {
        held_until_ = reassembler_.held_until();
        return;
      }
      reassembler_.release_next(Cause::kWhole, now);
    } else if (now >= deadline()) {
      reassembler_.release_next(Cause::kDeadline, now);
    } else if (buffer_.held() > kMostBytes) {
      reassembler_.release_next(Cause::kFullBuffer, now);
    } else {
      return;
    }
  }
}

std::optional<Time> ReceiveStream::deadline() const {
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
    return std::max(reassembler_.due(), last_heard_ + kLongestPacketGap);
  }
  Time due = reassembler_.due();
  for (const auto& repairer : repairers_) {
    if (const std::optional<Time> last_part = repairer->last_part_towards(first->packet.sequence)) {
      due = std::max(due, *last_part + kLongestPacketGap);
    }
  }
  return due;
}

void ReceiveStream::finish() {
  while (reassembler_.next() != nullptr) {
    reassembler_.release_next(Reassembler::Cause::kEnd, last_heard_);
  }
}

Repairer& ReceiveStream::repairer_of(wire::Code code) const {
  const auto found = std::ranges::find_if(
      repairers_, [code](const auto& repairer) { return repairer->takes(code); });
  return *repairers_.at(found - repairers_.begin());
}

void ReceiveStream::note_progress(wire::SequenceNumber sequence, std::uint32_t timestamp,
                                  Time now) {
  if (sequence >= latest_) {
    latest_ = sequence;
    latest_timestamp_ = timestamp;
  }
  last_heard_ = std::max(last_heard_, now);
}

bool ReceiveStream::count_if_late(wire::SequenceNumber sequence, const char* kind) {
  const bool is_late = reassembler_.is_released(sequence);
  if (is_late) {
    context_.log.detail(kind, sequence.on_wire(), " is late: its picture has been released");
    ++context_.stats.late_packets;
  }
  return is_late;
}

void ReceiveStream::tell_repairers(const wire::MediaView& packet, Time now) {
  Restored restored;
  for (const auto& repairer : repairers_) {
    repairer->add_media(packet, restored);
  }
  keep(std::move(restored), now);
}

void ReceiveStream::keep(Restored restored, Time now, BufferedPacket::Origin origin) {
  std::erase_if(restored.packets, [this](const wire::MediaPacket& packet) {
    return buffer_.find(packet.sequence) != nullptr;
  });
  // From the last to the first, so that each takes its time from the one after it.
  std::ranges::sort(restored.packets, std::greater(), &wire::MediaPacket::sequence);
  for (const wire::MediaPacket& packet : restored.packets) {
    context_.stats.repaired_packets += reassembler_.is_released(packet.sequence) ? 0 : 1;
    reassembler_.note_entry(packet.sequence);
    const auto later = buffer_.packets().lower_bound(packet.sequence);
    buffer_.put({packet, later == buffer_.packets().end() ? now : later->second.arrival, origin});
  }
  for (const wire::MediaPacket& packet : restored.packets) {
    tell_repairers(packet.view(), now);
  }
  for (StandIn& stand_in : restored.stand_ins) {
    keep_stand_in(std::move(stand_in), now);
  }
  for (BufferedPacket& carried : restored.carried) {
    keep_carried(std::move(carried), now);
  }
}

void ReceiveStream::keep_stand_in(StandIn stand_in, Time now) {
  if (reassembler_.is_released(stand_in.packet.sequence) &&
      !reassembler_.takes_late(stand_in.packet.sequence)) {
    return;
  }
  reassembler_.note_entry(stand_in.packet.sequence);
  const PacketBuffer::Map& packets = buffer_.packets();
  const auto later = packets.lower_bound(stand_in.packet.sequence);
  const Time latest = later == packets.end() ? now : later->second.arrival;
  // A picture that was lost whole is due before the next one that came.
  const Time earlier = later == packets.begin() ? latest : std::prev(later)->second.arrival;
  const Time expected = context_.clock.foresee(stand_in.packet.timestamp).value_or(latest);
  buffer_.put(std::move(stand_in), std::clamp(expected, std::min(earlier, latest), latest));
}

void ReceiveStream::keep_carried(BufferedPacket carried, Time now) {
  if (count_if_late(carried.packet.sequence, "packet ")) {
    return;
  }
  if (!context_.format().inspect(carried.packet.payload)) {
    ++context_.stats.damaged_packets;
    return;
  }
  ++context_.stats.repaired_packets;
  note_progress(carried.packet.sequence, carried.packet.timestamp, now);
  buffer_.put(std::move(carried));
}

// Of released packets. Parity that is in time for one packet may cover others a latency older, and
// the sender's latency may be longer than ours.
Duration ReceiveStream::retention() const {
  return std::max<Duration>(2 * context_.settings.latency, 1s) + context_.settings.heal;
}

void ReceiveStream::tidy_up(Time now) {
  reassembler_.release_late(now);
  forget_old(now);
}

void ReceiveStream::forget_old(Time now) {
  const Time oldest_kept = now - retention();
  for (const auto& repairer : repairers_) {
    repairer->forget_before(oldest_kept);
  }
  while (!buffer_.packets().empty()) {
    const auto& [sequence, oldest] = *buffer_.packets().begin();
    if (!reassembler_.is_released(sequence) ||
        (oldest.arrival > oldest_kept && buffer_.held() * 2 < kMostBytes)) {
      return;
    }
    forgotten_ = sequence;
    for (const auto& repairer : repairers_) {
      repairer->forget_packets_before(sequence);
    }
    buffer_.erase_stand_ins_before(sequence + 1);
    buffer_.erase(buffer_.packets().begin());
  }
}

}  // namespace triage::transport
