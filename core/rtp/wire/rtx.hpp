// The retransmission payload of RFC 4588.
#pragma once

#include "core/base/big_endian.hpp"
#include "core/rtp/wire/packet.hpp"
#include "core/rtp/wire/symbol.hpp"

namespace triage::wire {

constexpr ByteCount kRtxHeaderSize(2);

inline Packet write_rtx(const MediaView& packet, std::uint32_t media_ssrc,
                        std::uint16_t own_sequence) {
  SharedBytes payload(packet.payload);
  write_u16(payload.grow(kRtxHeaderSize.size(), 0), 0, packet.sequence.on_wire());
  return {{packet.marker, kRtxPayloadType, own_sequence, packet.timestamp,
           media_ssrc + kRetransmissions},
          std::move(payload)};
}

// The media packet as it was first sent, but for its payload type.
inline std::optional<RtpPacket> parse_rtx(RtpPacket packet) {
  if (ByteCount::of(packet.payload) <= kRtxHeaderSize) {
    return std::nullopt;
  }
  packet.header.sequence = read_u16(packet.payload, 0);
  packet.header.ssrc -= kRetransmissions;
  packet.payload = packet.payload.subspan(kRtxHeaderSize.size());
  return packet;
}

}  // namespace triage::wire
