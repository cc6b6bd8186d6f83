#include "core/rtp/protect/schemes/interleaved/format.hpp"

#include "core/base/big_endian.hpp"
#include "core/coding/codes/reed_solomon.hpp"

namespace triage::transport {

Bytes write_content(std::span<const wire::MediaPacket> packets, wire::SequenceNumber base) {
  Bytes content;
  append_u16(content, static_cast<std::uint16_t>(packets.size()));
  for (const wire::MediaPacket& packet : packets) {
    append_u16(content, static_cast<std::uint16_t>(packet.sequence - base));
    append_u16(content, static_cast<std::uint16_t>(packet.payload.size() |
                                                   (packet.marker ? wire::kMarkerInLength : 0)));
    append_u32(content, packet.timestamp);
  }
  for (const wire::MediaPacket& packet : packets) {
    append(content, packet.payload);
  }
  return content;
}

std::vector<Bytes> write_block(const BlockHeader& header, ByteView content) {
  Bytes shared;
  append_u16(shared, header.number);
  shared.push_back(static_cast<std::uint8_t>(header.packets));
  shared.push_back(static_cast<std::uint8_t>(header.chunks.size()));
  for (const Chunk& chunk : header.chunks) {
    shared.push_back(static_cast<std::uint8_t>(chunk.k));
    append_u16(shared, static_cast<std::uint16_t>(chunk.width));
  }
  std::vector<Bytes> payloads(header.packets, shared);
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
  for (int row = 0; row < header.packets; ++row) {
    payloads[row] = wire::write_repair(
        {wire::Code::kInterleaved, row, header.media_ssrc, header.age, header.base},
        {payloads[row]});
  }
  return payloads;
}

std::optional<BlockPart> parse_block_part(const wire::RepairPayload& repair) {
  constexpr std::size_t kFieldsSize =
      4;  // the block's number, and the counts of packets and chunks
  const auto& [header, body] = repair;
  if (body.size() < kFieldsSize) {
    return std::nullopt;
  }
  BlockPart part = {{body[2], header.media_ssrc, header.age, header.base, read_u16(body, 0)},
                    header.row,
                    body.subspan(kFieldsSize)};
  std::size_t widths = 0;
  for (int count = repair.body[3]; count > 0; --count) {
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
    end += marker_and_length & ~wire::kMarkerInLength;
    if (end <= content.size()) {
      entries.push_back({read_u16(content, at), read_u32(content, at + 4),
                         (marker_and_length & wire::kMarkerInLength) != 0, begin, end});
    }
  }
  return entries;
}

}  // namespace triage::transport
