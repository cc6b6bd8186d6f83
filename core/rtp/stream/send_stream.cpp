#include "core/rtp/stream/send_stream.hpp"

namespace triage::transport {

double SendStats::overhead_percent() const {
  return plain_bytes == ByteCount()
             ? 0
             : 100 * ((media_bytes + repair_bytes).real() / plain_bytes.real() - 1);
}

allocate::Packet value_of(const Payload& payload) {
  allocate::Packet value = {wire::wire_size(ByteCount::of(payload.bytes))};
  for (const Unit& unit : payload.units) {
    value.importance += unit.importance;
    value.essential |= unit.role == Unit::Role::kConfiguration;
  }
  // The receiver keeps what lies before a lost fragment, so a fragment is worth all from it on.
  value.importance *=
      1 - payload.skipped.real() / ByteCount::of(payload.units.front().bytes).real();
  return value;
}

SendStream::SendStream(const StreamIdentity& identity, PacketHistory history, Budget* budget)
    : identity_(identity),
      budget_(budget),
      history_(std::move(history)),
      next_media_(identity.first_media_sequence),
      next_repair_(identity.first_repair_sequence),
      departed_{.origin_ssrc = identity.media_ssrc,
                .media_ssrc = identity.media_ssrc,
                .next_sequence = identity.first_media_sequence} {}

SentPacket& SendStream::send_media(SharedBytes payload, const allocate::Packet& value,
                                   std::uint32_t timestamp, bool marker, Time now) {
  wire::MediaPacket packet = number(std::move(payload), timestamp, marker);
  const wire::RtpHeader header = {marker, identity_.media_payload_type, packet.sequence.on_wire(),
                                  packet.timestamp, identity_.media_ssrc};
  output_.push_back({wire::Datagram::Kind::kMedia, {header, std::move(packet.payload)}});
  packet.payload = output_.back().bytes.share(output_.back().bytes.rtp()->payload);
  spend(value.size, now);
  ++stats_.media_packets;
  stats_.media_bytes += value.size;
  return history_.add({std::move(packet), value, now});
}

void SendStream::send_repair(ByteView payload, Time now) {
  const wire::RtpHeader header = {false, identity_.repair_payload_type, next_repair_++,
                                  latest_timestamp_, identity_.repair_ssrc};
  output_.push_back({wire::Datagram::Kind::kRepair, {header, SharedBytes(payload)}});
  spend(output_.back().wire_size(), now);
  ++stats_.repair_packets;
  stats_.repair_bytes += output_.back().wire_size();
}

wire::MediaPacket SendStream::number(SharedBytes payload, std::uint32_t timestamp, bool marker) {
  latest_timestamp_ = timestamp;
  return {std::exchange(next_media_, next_media_ + 1), latest_timestamp_, marker,
          std::move(payload)};
}

void SendStream::note_departure(const wire::Datagram& datagram) {
  const auto add_to = [&datagram](wire::SentCount count) {
    return wire::SentCount{count.packets + 1,
                           count.octets + static_cast<std::uint32_t>(datagram.bytes.size() -
                                                                     wire::kRtpHeaderSize.size())};
  };
  if (datagram.kind == wire::Datagram::Kind::kMedia) {
    const wire::MediaView packet = history_.note_departure().media();
    departed_.next_sequence = (packet.sequence + 1).on_wire();
    departed_.timestamp = packet.timestamp;
    departed_.media = add_to(departed_.media);
    return;
  }
  const std::uint32_t index = datagram.bytes.rtp()->header.ssrc - identity_.media_ssrc - 1;
  if (index < departed_.repair_counts.size()) {
    departed_.repair_counts[index] =
        add_to(departed_.repair_counts[index].value_or(wire::SentCount()));
  }
}

std::uint32_t SendStream::timestamp_at(Time presentation) const {
  return identity_.timestamp_offset + wire::on_wire(wire::to_ticks(presentation));
}

void SendStream::spend(ByteCount bytes, Time now) {
  if (budget_ != nullptr) {
    budget_->spend(bytes, now);
  }
}

}  // namespace triage::transport
