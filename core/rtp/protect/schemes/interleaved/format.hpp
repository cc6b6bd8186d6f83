// The packets of scheme=interleaved. A block's media packets are laid end to end behind a
// directory, and cut into chunks. Each chunk is spread over all the block's packets under a code of
// its own. docs/wire-format.md is the specification.
#pragma once

#include <vector>

#include "core/rtp/wire/repair.hpp"

namespace triage::transport {

constexpr ByteCount kInterleavedHeaderSize(16);
constexpr ByteCount kChunkHeaderSize(3);
constexpr ByteCount kDirectoryHeaderSize(2);
constexpr ByteCount kDirectoryEntrySize(8);

struct Chunk {
  int k = 0;      // the packets that hold its bytes as they are
  int width = 0;  // the bytes that it takes in each packet

  bool operator==(const Chunk&) const = default;
};

// What all packets of a block share.
struct BlockHeader {
  int packets = 0;
  std::uint32_t media_ssrc = 0;
  std::chrono::milliseconds age{};  // of its oldest picture when it was sent
  std::uint16_t base = 0;           // no media packet of the block has an earlier number
  std::uint16_t number = 0;
  std::vector<Chunk> chunks;  // by ascending k

  bool operator==(const BlockHeader&) const = default;
};

struct BlockPart {
  BlockHeader header;
  int index = 0;
  ByteView bytes;  // a piece of each chunk in turn
};

// The directory and the payloads. Sequence numbers are written as offsets from `base`.
Bytes write_content(std::span<const wire::MediaPacket> packets, wire::SequenceNumber base);
// One RTP payload for each packet of the block. The chunks have room for the content.
std::vector<Bytes> write_block(const BlockHeader& header, ByteView content);
std::optional<BlockPart> parse_block_part(const wire::RepairPayload& repair);

struct DirectoryEntry {
  int offset = 0;
  std::uint32_t timestamp = 0;
  bool marker = false;
  std::size_t begin = 0;  // of its payload in the content
  std::size_t end = 0;
};

// How much of the content the directory takes, from its first two bytes.
std::size_t directory_size(ByteView content);
// Leaves out the entries that run past the content.
std::vector<DirectoryEntry> parse_directory(ByteView content);

}  // namespace triage::transport
