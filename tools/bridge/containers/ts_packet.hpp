// The fields of a transport stream's packet (ISO/IEC 13818-1, section 2.4.3).
#pragma once

#include <algorithm>

#include "core/base/big_endian.hpp"

namespace triage::bridge {

constexpr std::size_t kTsPacket = 188;
constexpr std::size_t kTsDatagram = 7 * kTsPacket;
constexpr std::uint8_t kTsSyncByte = 0x47;

struct TsPacket {
  static constexpr std::size_t kHeaderSize = 4;
  static constexpr std::size_t kPcrAt = 6;
  static constexpr std::uint8_t kHasPcr = 0x10;  // among the adaptation field's flags
  static constexpr std::uint8_t kIsDiscontinuous = 0x80;

  ByteView bytes;  // kTsPacket of them

  int pid() const { return read_u16(bytes, 1) & 0x1fff; }
  bool starts_unit() const { return (bytes[1] & 0x40) != 0; }
  bool has_adaptation() const { return (bytes[3] & 0x20) != 0; }
  bool has_pcr() const { return has_adaptation() && bytes[4] > 6 && (bytes[5] & kHasPcr) != 0; }
  std::size_t payload_at() const {
    return std::min<std::size_t>(kHeaderSize + (has_adaptation() ? 1 + bytes[4] : 0), kTsPacket);
  }
  ByteView payload() const { return bytes.subspan(payload_at()); }
  // Whether its payload starts with the header of a PES packet, as far as the length.
  bool starts_pes() const {
    return starts_unit() && payload().size() >= 6 && read_u32(payload(), 0) >> 8 == 1;
  }
};

}  // namespace triage::bridge
