#include "core/send/rtp_streams.hpp"

#include <utility>

namespace triage::send {

void StreamIdentity::validate() const {
  wire::validate_payload_type("pt", media_payload_type);
  wire::validate_payload_type("repair-pt", repair_payload_type);
  wire::require_distinct_payload_types(media_payload_type, repair_payload_type);
}

RtpStreams::RtpStreams(const StreamIdentity& identity)
    : identity_(identity),
      next_media_(identity.first_media_sequence),
      next_repair_(identity.first_repair_sequence) {}

wire::MediaPacket RtpStreams::number(Bytes payload, Time presentation, Position position) {
  latest_timestamp_ = identity_.timestamp_offset + wire::on_wire(wire::to_ticks(presentation));
  return {std::exchange(next_media_, next_media_ + 1), latest_timestamp_,
          position == Position::kEndsPicture, std::move(payload)};
}

Bytes RtpStreams::wrap_repair(ByteView payload) {
  const wire::SequenceNumber sequence = std::exchange(next_repair_, next_repair_ + 1);
  return wire::write_rtp({false, identity_.repair_payload_type, sequence.on_wire(),
                          latest_timestamp_, identity_.repair_ssrc},
                         payload);
}

Bytes RtpStreams::make_media(Bytes payload, Time presentation, Position position, Time now) {
  const std::size_t symbol_size = wire::kSymbolHeaderSize.size() + payload.size();
  const wire::MediaPacket& packet =
      kept_.emplace_back(Kept{now, number(std::move(payload), presentation, position), symbol_size})
          .packet;
  return wire::write_rtp({packet.marker, identity_.media_payload_type, packet.sequence.on_wire(),
                          packet.timestamp, identity_.media_ssrc},
                         packet.payload);
}

std::vector<Bytes> RtpStreams::make_repair(const RepairOrder& order, Time now) {
  if (order.parity == 0) {
    return {};
  }
  const wire::SequenceNumber base = order.covered.front();
  wire::RepairHeader header = {
      order.code, order.first_row, identity_.media_ssrc,
      std::chrono::floor<std::chrono::milliseconds>(now - kept(base).sent_at), base.on_wire()};
  header.offsets.reserve(order.covered.size());
  std::vector<Kept*> covered;
  covered.reserve(order.covered.size());
  std::size_t width = 0;
  for (const wire::SequenceNumber sequence : order.covered) {
    header.offsets.push_back(static_cast<int>(sequence - base));
    covered.push_back(&kept(sequence));
    width = std::max(width, covered.back()->symbol_size);
  }
  // Symbols of one length are multiplied in one pass, which is the quickest.
  std::vector<ByteView> sources;
  sources.reserve(covered.size());
  for (Kept* source : covered) {
    if (source->symbol.empty()) {
      source->symbol = wire::to_symbol(std::move(source->packet));
    }
    source->symbol.resize(std::max(source->symbol.size(), width));
    sources.push_back(ByteView(source->symbol).first(width));
  }
  std::vector<Bytes> packets;
  for (const Bytes& parity : wire::encode(order.code, sources, header.row, order.parity)) {
    packets.push_back(wrap_repair(wire::write_repair(header, parity)));
    ++header.row;
  }
  return packets;
}

std::vector<Bytes> RtpStreams::make_coarse_repair(const RepairOrder& order, ByteCount payload_limit,
                                                  Time now) {
  const wire::CoarseHeader header = {
      identity_.media_ssrc, std::chrono::floor<std::chrono::milliseconds>(now - order.oldest),
      order.first_row};
  std::vector<Bytes> packets =
      coarse::make_parity(order.copies, header, order.parity, payload_limit);
  for (Bytes& packet : packets) {
    packet = wrap_repair(packet);
  }
  return packets;
}

void RtpStreams::forget_before(std::optional<wire::SequenceNumber> oldest) {
  while (!kept_.empty() && kept_.front().packet.sequence < oldest.value_or(next_media_)) {
    kept_.pop_front();
  }
}

RtpStreams::Kept& RtpStreams::kept(wire::SequenceNumber sequence) {
  return kept_.at(sequence - kept_.at(0).packet.sequence);
}

}  // namespace triage::send
