#include "core/rtp/stream/receive_stream.hpp"

#include <algorithm>

namespace triage::transport {

using namespace std::chrono_literals;

ReceiveStream::ReceiveStream(const wire::RtpHeader& first, Time now, ReceiveContext& context,
                             ReceiveStats& counts, MakeRepairers make_repairers,
                             ByteCount most_bytes)
    : context_(context),
      repairers_(make_repairers(buffer_, context)),
      latest_(first.sequence),
      latest_timestamp_(first.timestamp),
      counts_(counts),
      ssrc_(first.ssrc),
      most_bytes_(most_bytes),
      last_heard_(now) {}

void ReceiveStream::review_nacks(const NackList::Timing& timing, Time now) {
  nacks_.review(
      [&](std::uint16_t number) { return state_of(latest_.nearest(number), timing.heal > 0ms); },
      timing, now);
}

// With `is_answered_late`, a released packet is still missing while it could heal its picture.
PacketState ReceiveStream::state_of(wire::SequenceNumber sequence, bool is_answered_late) const {
  if (buffer_.packets().contains(sequence)) {
    return PacketState::kPresent;
  }
  const bool may_heal = is_answered_late && takes_late(sequence);
  PacketState state =
      is_released(sequence) && !may_heal ? PacketState::kAbandoned : PacketState::kMissing;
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
    ++counts_.duplicate_packets;
    return;
  }
  ++counts_.media_packets;
  if (!count_if_late(sequence, "packet ")) {
    note_progress(sequence, payload.empty() ? latest_timestamp_ : header.timestamp, now);
  }
  if (sequence > forgotten_) {
    note_entry(sequence, now);
    tell_repairers(
        buffer_.put({{sequence, header.timestamp, header.marker, packet.share(payload)}, now})
            .packet.view(),
        now);
  }
}

void ReceiveStream::add_retransmission(const wire::RtpHeader& header, SharedBytes media, Time now) {
  const wire::SequenceNumber sequence = latest_.nearest(header.sequence);
  if (buffer_.find(sequence) != nullptr) {
    ++counts_.duplicate_packets;
    return;
  }
  ++counts_.retransmitted_packets;
  if (sequence > latest_) {
    note_progress(sequence, header.timestamp, now);
  }
  count_if_late(sequence, "the retransmission of packet ");
  if (sequence > forgotten_) {
    keep({{{sequence, header.timestamp, header.marker, std::move(media)}}}, now,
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
  counts_.repair_packets += verdict == Verdict::kTaken ? 1 : 0;
  context_.stats.damaged_packets += verdict == Verdict::kDamaged ? 1 : 0;
  counts_.duplicate_packets += verdict == Verdict::kDuplicate ? 1 : 0;
  keep(std::move(restored), now);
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
  const bool is_late = is_released(sequence);
  if (is_late) {
    context_.log.detail(kind, sequence.on_wire(), " is late: its picture has been released");
    ++counts_.late_packets;
    note_too_late(sequence);
  }
  return is_late;
}

// It is no longer missing, but its picture has been harmed as if it were.
void ReceiveStream::note_too_late(wire::SequenceNumber sequence) {
  if (is_released(sequence) && sequence > forgotten_ && !takes_late(sequence)) {
    nacks_.abandon(sequence);
  }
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
    counts_.repaired_packets += is_released(packet.sequence) ? 0 : 1;
    note_too_late(packet.sequence);
    note_entry(packet.sequence, now);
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
  if (is_released(stand_in.packet.sequence) && !takes_late(stand_in.packet.sequence)) {
    return;
  }
  note_entry(stand_in.packet.sequence, now);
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
  if (!context_.codec.admits(carried.packet.payload)) {
    ++context_.stats.damaged_packets;
    return;
  }
  ++counts_.repaired_packets;
  note_progress(carried.packet.sequence, carried.packet.timestamp, now);
  buffer_.put(std::move(carried));
}

// Of released packets. Parity that is in time for one packet may cover others a latency older, and
// the sender's latency may be longer than ours.
Duration ReceiveStream::retention() const {
  return std::max<Duration>(2 * context_.settings.latency, 1s) + context_.settings.heal;
}

void ReceiveStream::forget_old(Time now) {
  const Time oldest_kept = now - retention();
  for (const auto& repairer : repairers_) {
    repairer->forget_before(oldest_kept);
  }
  while (!buffer_.packets().empty()) {
    const auto& [sequence, oldest] = *buffer_.packets().begin();
    if (!is_released(sequence) ||
        (oldest.arrival > oldest_kept && buffer_.held() * 2 < most_bytes_)) {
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
