#include "core/rtp/wire/rtp.hpp"

#include <algorithm>

#include "core/base/big_endian.hpp"
#include "core/base/setting_error.hpp"

namespace triage::wire {
namespace {

constexpr std::uint8_t kExtensionBit = 0x10;
constexpr std::uint8_t kSourceCountMask = 0x0f;
constexpr std::uint8_t kMarkerBit = 0x80;
constexpr std::size_t kWord = 4;

}  // namespace

void validate_payload_type(const char* property, int payload_type) {
  kPayloadTypeRange.named(property).require(payload_type);
}

void require_distinct_payload_types(int media, int repair) {
  if (media == repair) {
    throw SettingError("the media's payload type and repair-pt are both " + std::to_string(media) +
                       ": give repair-pt another number, at both ends");
  }
}

std::optional<RtpPacket> parse_rtp(ByteView packet) {
  if (ByteCount::of(packet) < kRtpHeaderSize || (packet[0] & kVersionMask) != kVersion2) {
    return std::nullopt;
  }
  std::size_t begin = kRtpHeaderSize.size() + kWord * (packet[0] & kSourceCountMask);
  if ((packet[0] & kExtensionBit) != 0) {
    if (begin + kWord > packet.size()) {
      return std::nullopt;
    }
    begin += kWord + kWord * read_u16(packet, begin + 2);
  }
  const bool padded = (packet[0] & kPaddingBit) != 0;
  const std::size_t padding = padded ? packet.back() : 0;
  if (begin + padding > packet.size() || (padded && padding == 0)) {
    return std::nullopt;
  }
  const RtpHeader header = {
      .marker = (packet[1] & kMarkerBit) != 0,
      .payload_type = packet[1] & ~kMarkerBit,
      .sequence = read_u16(packet, 2),
      .timestamp = read_u32(packet, 4),
      .ssrc = read_u32(packet, 8),
  };
  return RtpPacket{header, packet.subspan(begin, packet.size() - begin - padding)};
}

void write_rtp_header(const RtpHeader& header, std::span<std::uint8_t> packet) {
  packet[0] = kVersion2;
  packet[1] = static_cast<std::uint8_t>(header.payload_type | (header.marker ? kMarkerBit : 0));
  write_u16(packet, 2, header.sequence);
  write_u32(packet, 4, header.timestamp);
  write_u32(packet, 8, header.ssrc);
}

Bytes write_rtp(const RtpHeader& header, ByteView payload) {
  Bytes packet(kRtpHeaderSize.size() + payload.size());
  write_rtp_header(header, packet);
  std::ranges::copy(payload, std::span(packet).subspan(kRtpHeaderSize.size()).begin());
  return packet;
}

}  // namespace triage::wire
