#include "core/rtp/stream/gathered_picture.hpp"

namespace triage::transport {

GatheredPicture gather_picture(const PacketBuffer& buffer, PictureScan scan,
                               wire::SequenceNumber from,
                               std::optional<wire::SequenceNumber> limit) {
  using Origin = BufferedPacket::Origin;
  const PacketBuffer::Map& packets = buffer.packets();
  auto entry = packets.lower_bound(from);
  const auto end = limit ? packets.lower_bound(*limit) : packets.end();
  GatheredPicture picture = {.scan = scan,
                             .timestamp = entry->second.packet.timestamp,
                             .arrival = entry->second.arrival,
                             .begin = entry->first,
                             .end = from,
                             .follows_hole = entry->first != from};
  for (; entry != end && picture.scan.take(entry->second); ++entry) {
    const auto& [sequence, buffered] = *entry;
    if (sequence != picture.end) {
      picture.missing += sequence - picture.end;
      picture.payloads.emplace_back();
    }
    const StandIn* stand_in = buffer.stand_in_for(sequence);
    if (stand_in == nullptr && !picture.scan.took_padding()) {
      picture.payloads.emplace_back(buffered.packet.payload);
    } else if (stand_in != nullptr && stand_in->packet.sequence == sequence) {
      picture.payloads.emplace_back(stand_in->packet.payload);
    }
    ++picture.packets;
    picture.retransmitted += buffered.origin == Origin::kRetransmission ? 1 : 0;
    picture.repaired += buffered.origin == Origin::kRepair ? 1 : 0;
    picture.placeholders += buffered.is_placeholder() ? 1 : 0;
    picture.arrival = std::min(picture.arrival, buffered.arrival);
    picture.end = sequence + 1;
  }
  picture.timestamp = picture.scan.timestamp().value_or(picture.timestamp);
  picture.has_end = picture.scan.is_marked() || (entry != end && entry->first == picture.end);
  return picture;
}

}  // namespace triage::transport
