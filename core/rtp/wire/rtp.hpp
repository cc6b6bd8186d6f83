// The RTP packet of RFC 3550, section 5.1.
#pragma once

#include <optional>

#include "core/base/bytes.hpp"
#include "core/base/setting_error.hpp"

namespace triage::wire {

constexpr ByteCount kRtpHeaderSize(12);
constexpr ByteCount kIpUdpHeaderSize(28);

constexpr int kDefaultMediaPayloadType = 96;
constexpr int kDefaultRepairPayloadType = 97;
constexpr int kRtxPayloadType = 98;
constexpr SettingRange kPayloadTypeRange = {"pt", 96, 127, "a dynamic RTP payload type"};

// In the first byte of RTP and of RTCP.
constexpr std::uint8_t kVersionMask = 0xc0;
constexpr std::uint8_t kVersion2 = 0x80;
constexpr std::uint8_t kPaddingBit = 0x20;

// The SSRC of each stream that repairs some media is the media's plus this.
enum SsrcOffset : std::uint32_t { kForwardParity = 1, kRetransmissions = 2, kRequestedParity = 3 };
constexpr std::uint32_t kSsrcsAStream = 4;
constexpr ByteCount kLongestPadding(255);

// Throws SettingError, which names the property, for a number outside the dynamic range.
void validate_payload_type(const char* property, int payload_type);
void require_distinct_payload_types(int media, int repair);

// What a packet with this much RTP payload costs on the link.
constexpr ByteCount wire_size(ByteCount payload) {
  return payload + kRtpHeaderSize + kIpUdpHeaderSize;
}

struct RtpHeader {
  bool marker = false;
  int payload_type = 0;
  std::uint16_t sequence = 0;
  std::uint32_t timestamp = 0;
  std::uint32_t ssrc = 0;

  bool operator==(const RtpHeader&) const = default;
};

struct RtpPacket {
  RtpHeader header;
  ByteView payload;  // without contributing sources, header extension and padding
};

std::optional<RtpPacket> parse_rtp(ByteView packet);
// Into the packet's first bytes.
void write_rtp_header(const RtpHeader& header, std::span<std::uint8_t> packet);
Bytes write_rtp(const RtpHeader& header, ByteView payload);

}  // namespace triage::wire
