#include "core/wire/interleaved.hpp"

#include "core/base/big_endian.hpp"
#include "core/coding/codes/reed_solomon.hpp"
#include "core/wire/repair_fields.hpp"

namespace triage::wire {
namespace {

enum BlockField : std::size_t { kNumberAt = 12, kPacketsAt = 14, kChunkCountAt = 15 };

Bytes write_header(const BlockHeader& header, int index) {
  Bytes payload =
      start_repair_payload(Code::kInterleaved, index, header.media_ssrc, header.age, header.base);
  append_u16(payload, header.number);
  payload.push_back(static_cast<std::uint8_t>(header.packets));
  payload.push_back(static_cast<std::uint8_t>(header.chunks.size()));
  for (const Chunk& chunk : header.chunks) {
    payload.push_back(static_cast<std::uint8_t>(chunk.k));
    append_u16(payload, static_cast<std::uint16_t>(chunk.width));
  }
  return payload;
}

}  // namespace

Bytes write_content(std::span<const MediaPacket> packets, SequenceNumber base) {
  Bytes content;
  append_u16(content, static_cast<std::uint16_t>(packets.size()));
  for (const MediaPacket& packet : packets) {
    append_u16(content, static_cast<std::uint16_t>(packet.sequence - base));
    append_u16(content, static_cast<std::uint16_t>(packet.payload.size() |
                                                   (packet.marker ? kMarkerInLength : 0)));
    append_u32(content, packet.timestamp);
  }
  for (const MediaPacket& packet : packets) {
    append(content, packet.payload);
  }
  return content;
}

std::vector<Bytes> write_block(const BlockHeader& header, ByteView content) {
  std::vector<Bytes> payloads;
  payloads.reserve(header.packets);
  for (int index = 0; index < header.packets; ++index) {
    payloads.push_back(write_header(header, index));
  }
  for (const Chunk& chunk : header.chunks) {
    const auto width = static_cast<std::size_t>(chunk.width);
    Bytes padded = to_bytes(content.first(std::min(content.size(), chunk.k * width)));
    content = content.subspan(padded.size());
    padded.resize(chunk.k * width);
    std::vector<ByteView> pieces;
    for (int index = 0; index < chunk.k; ++index) {
      pieces.push_back(ByteView(padded).subspan(index * width, width));
    }
    const std::vector<Bytes> parity = codes::encode_parity(pieces, 0, header.packets - chunk.k);
    for (int index = 0; index < header.packets; ++index) {
      append(payloads[index], index < chunk.k ? pieces[index] : parity[index - chunk.k]);
    }
  }
  for (Bytes& payload : payloads) {
    seal(payload);
  }
  return payloads;
}

std::optional<BlockPart> parse_block_part(ByteView payload) {
  if (ByteCount::of(payload) < kInterleavedHeaderSize || !is_sealed(payload)) {
    return std::nullopt;
  }
  BlockPart part = {
      {payload[kPacketsAt], read_u32(payload, kSsrcAt),
       std::chrono::milliseconds(read_u16(payload, kAgeAt)), read_u16(payload, kBaseAt),
       read_u16(payload, kNumberAt)},
      payload[kRowAt],
      payload.subspan(kInterleavedHeaderSize.size()),
  };
  std::size_t widths = 0;
  for (int count = payload[kChunkCountAt]; count > 0; --count) {
    if (ByteCount::of(part.bytes) < kChunkHeaderSize) {
      return std::nullopt;
    }
    const int previous_k = part.header.chunks.empty() ? 0 : part.header.chunks.back().k;
    const Chunk& chunk =
        part.header.chunks.emplace_back(Chunk{part.bytes[0], read_u16(part.bytes, 1)});
    if (chunk.k <= previous_k || chunk.k > part.header.packets || chunk.width == 0) {
      return std::nullopt;
    }
    widths += chunk.width;
    part.bytes = part.bytes.subspan(kChunkHeaderSize.size());
  }
  return part.index < part.header.packets && widths == part.bytes.size() && widths > 0
             ? std::optional(part)
             : std::nullopt;
}

std::size_t directory_size(ByteView content) {
  return (kDirectoryHeaderSize + kDirectoryEntrySize * read_u16(content, 0)).size();
}

std::vector<DirectoryEntry> parse_directory(ByteView content) {
  std::vector<DirectoryEntry> entries;
  std::size_t end = directory_size(content);
  for (std::size_t at = kDirectoryHeaderSize.size();
       at < directory_size(content) && end <= content.size(); at += kDirectoryEntrySize.size()) {
    const std::uint16_t marker_and_length = read_u16(content, at + 2);
    const std::size_t begin = end;
    end += marker_and_length & ~kMarkerInLength;
    if (end <= content.size()) {
      entries.push_back({read_u16(content, at), read_u32(content, at + 4),
                         (marker_and_length & kMarkerInLength) != 0, begin, end});
    }
  }
  return entries;
}

}  // namespace triage::wire
