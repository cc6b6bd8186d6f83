#include "core/rtp/stream/packet_buffer.hpp"

namespace triage::transport {
namespace {

ByteCount memory_of(const wire::MediaPacket& packet) {
  constexpr ByteCount kMapNode(128);
  return ByteCount::of(packet.payload) + kMapNode;
}

}  // namespace

const BufferedPacket* PacketBuffer::find(wire::SequenceNumber sequence) const {
  const auto found = packets_.find(sequence);
  return found == packets_.end() || found->second.is_placeholder() ? nullptr : &found->second;
}

const BufferedPacket& PacketBuffer::put(BufferedPacket buffered) {
  const auto [entry, is_new] = packets_.try_emplace(buffered.packet.sequence);
  held_ += memory_of(buffered.packet) - (is_new ? ByteCount() : memory_of(entry->second.packet));
  return entry->second = std::move(buffered);
}

void PacketBuffer::erase(Map::const_iterator packet) {
  held_ -= memory_of(packet->second.packet);
  packets_.erase(packet);
}

void PacketBuffer::put(StandIn stand_in, Time arrival) {
  const wire::MediaView first = stand_in.packet.view();
  for (int index = 0; index < stand_in.packets; ++index) {
    if (find(first.sequence + index) == nullptr) {
      const bool marker = first.marker && index + 1 == stand_in.packets;
      put({{first.sequence + index, first.timestamp, marker},
           arrival,
           BufferedPacket::Origin::kPlaceholder});
    }
  }
  const auto [entry, is_new] = stand_ins_.try_emplace(first.sequence, std::move(stand_in));
  held_ += is_new ? memory_of(entry->second.packet) : ByteCount();
}

const StandIn* PacketBuffer::stand_in_for(wire::SequenceNumber sequence) const {
  const auto later = stand_ins_.upper_bound(sequence);
  if (later == stand_ins_.begin()) {
    return nullptr;
  }
  const auto& [first, stand_in] = *std::prev(later);
  for (int index = 0; index < stand_in.packets && sequence < first + stand_in.packets; ++index) {
    if (find(first + index) == nullptr) {
      return &stand_in;
    }
  }
  return nullptr;
}

void PacketBuffer::erase_stand_ins_before(wire::SequenceNumber end) {
  while (!stand_ins_.empty() && stand_ins_.begin()->first < end) {
    held_ -= memory_of(stand_ins_.begin()->second.packet);
    stand_ins_.erase(stand_ins_.begin());
  }
}

}  // namespace triage::transport
