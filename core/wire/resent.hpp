// The retransmission payload of RFC 4588, and the streams that answers travel in.
#pragma once

#include "core/base/big_endian.hpp"
#include "core/wire/repair.hpp"
#include "core/wire/rtp.hpp"

namespace triage::wire {

constexpr int kResentPayloadType = 98;
constexpr ByteCount kResentHeaderSize(2);

// Each stream's SSRC is the media's plus this.
enum StreamOffset : std::uint32_t { kForwardParity = 1, kResentMedia = 2, kRequestedParity = 3 };

inline Bytes write_resent(const MediaPacket& packet, std::uint32_t media_ssrc,
                          std::uint16_t own_sequence) {
  Bytes payload;
  append_u16(payload, packet.sequence.on_wire());
  append(payload, packet.payload);
  return write_rtp({packet.marker, kResentPayloadType, own_sequence, packet.timestamp,
                    media_ssrc + kResentMedia},
                   payload);
}

// The media packet as it was first sent, but for its payload type.
inline std::optional<RtpPacket> parse_resent(RtpPacket packet) {
  if (ByteCount::of(packet.payload) <= kResentHeaderSize) {
    return std::nullopt;
  }
  packet.header.sequence = read_u16(packet.payload, 0);
  packet.header.ssrc -= kResentMedia;
  packet.payload = packet.payload.subspan(kResentHeaderSize.size());
  return packet;
}

}  // namespace triage::wire
