// The retransmission payload of RFC 4588.
#pragma once

#include "core/base/big_endian.hpp"
#include "core/rtp/wire/rtp.hpp"
#include "core/rtp/wire/symbol.hpp"

namespace triage::wire {

constexpr int kRtxPayloadType = 98;
constexpr ByteCount kRtxHeaderSize(2);

inline Bytes write_rtx(const MediaView& packet, std::uint32_t media_ssrc,
                       std::uint16_t own_sequence) {
  Bytes payload;
  append_u16(payload, packet.sequence.on_wire());
  append(payload, packet.payload);
  return write_rtp({packet.marker, kRtxPayloadType, own_sequence, packet.timestamp,
                    media_ssrc + kRetransmissions},
                   payload);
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
