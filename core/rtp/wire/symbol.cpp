#include "core/rtp/wire/symbol.hpp"

#include <isa-l/crc.h>

#include <algorithm>

#include "core/base/big_endian.hpp"

namespace triage::wire {
namespace {

enum SymbolField : std::size_t { kSymbolCheckAt = 0, kLengthAt = 2, kTimestampAt = 4 };

}  // namespace

SymbolHeader symbol_header_of(const MediaView& packet) {
  SymbolHeader header{};
  // The check covers the sequence number, in whose place it then stands.
  write_u16(header, kSymbolCheckAt, packet.sequence.on_wire());
  write_u16(
      header, kLengthAt,
      static_cast<std::uint16_t>(packet.payload.size() | (packet.marker ? kMarkerInLength : 0)));
  write_u32(header, kTimestampAt, packet.timestamp);
  write_u16(header, kSymbolCheckAt, checksum({header, packet.payload}));
  return header;
}

Bytes to_symbol(const MediaView& packet) {
  Bytes symbol(kSymbolHeaderSize.size() + packet.payload.size());
  std::ranges::copy(packet.payload,
                    std::ranges::copy(symbol_header_of(packet), symbol.begin()).out);
  return symbol;
}

std::optional<MediaPacket> from_symbol(ByteView symbol, SequenceNumber sequence) {
  if (ByteCount::of(symbol) < kSymbolHeaderSize) {
    return std::nullopt;
  }
  const std::uint16_t marker_and_length = read_u16(symbol, kLengthAt);
  const std::size_t length = marker_and_length & ~kMarkerInLength;
  const ByteView padded = symbol.subspan(kSymbolHeaderSize.size());
  if (length > padded.size()) {
    return std::nullopt;
  }
  MediaPacket packet = {sequence, read_u32(symbol, kTimestampAt),
                        (marker_and_length & kMarkerInLength) != 0,
                        SharedBytes(padded.first(length))};
  if (read_u16(symbol_header_of(packet.view()), kSymbolCheckAt) !=
      read_u16(symbol, kSymbolCheckAt)) {
    return std::nullopt;
  }
  return packet;
}

std::uint16_t checksum(std::initializer_list<ByteView> parts) {
  std::uint16_t crc = 0xffff;
  for (const ByteView part : parts) {
    crc = crc16_t10dif(crc, part.data(), part.size());
  }
  return crc;
}

}  // namespace triage::wire
