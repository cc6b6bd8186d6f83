// A media packet as far as parity covers it, and the symbol that stands for it in a code.
// docs/wire-format.md is the specification.
#pragma once

#include <array>
#include <optional>

#include "core/base/shared_bytes.hpp"
#include "core/rtp/wire/sequence.hpp"

namespace triage::wire {

struct MediaView {
  SequenceNumber sequence;
  std::uint32_t timestamp = 0;
  bool marker = false;
  ByteView payload;
};

struct MediaPacket {
  SequenceNumber sequence;
  std::uint32_t timestamp = 0;
  bool marker = false;
  SharedBytes payload;

  MediaView view() const { return {sequence, timestamp, marker, payload}; }
  bool operator==(const MediaPacket&) const = default;
};

constexpr ByteCount kSymbolHeaderSize(8);
constexpr ByteCount kLongestProtectedPayload(0x7fff);
// In the 16 bits that hold a media packet's length.
constexpr std::uint16_t kMarkerInLength = 0x8000;

// A symbol is this header, followed by the payload.
using SymbolHeader = std::array<std::uint8_t, kSymbolHeaderSize.size()>;
SymbolHeader symbol_header_of(const MediaView& packet);
Bytes to_symbol(const MediaView& packet);
// Nothing if the symbol's check shows that it is not the packet of that number.
std::optional<MediaPacket> from_symbol(ByteView symbol, SequenceNumber sequence);

// The CRC of symbols and of repair payloads, over these parts in turn.
std::uint16_t checksum(std::initializer_list<ByteView> parts);

}  // namespace triage::wire
