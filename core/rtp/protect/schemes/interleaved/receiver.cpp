#include "core/rtp/protect/schemes/interleaved/receiver.hpp"

#include <algorithm>

#include "core/coding/codes/reed_solomon.hpp"

namespace triage::transport {

Repairer::Verdict Deinterleaver::add_repair(const wire::RepairPayload& repair,
                                            wire::SequenceNumber base, Time now,
                                            Restored& restored) {
  const std::optional<BlockPart> part = parse_block_part(repair);
  if (!part) {
    return Verdict::kDamaged;
  }
  Block& block = block_of(*part, now);
  if (block.has_part[part->index]) {
    return Verdict::kDuplicate;
  }
  block.store(*part);
  block.last_arrival = now;
  while (block.solved_chunks < block.header.chunks.size() &&
         block.parts >= block.header.chunks[block.solved_chunks].k) {
    block.solve_next_chunk();
  }
  block.read_directory();
  if (!block.waiting) {
    return Verdict::kTaken;
  }
  std::erase_if(*block.waiting, [&](const DirectoryEntry& entry) {
    if (!block.knows(entry.begin, entry.end)) {
      return false;
    }
    // It counts as having arrived when it would have, had the sender not held it.
    const auto later =
        std::chrono::round<Duration>(wire::Ticks(entry.timestamp - block.earliest_timestamp));
    const Time arrival =
        block.first_arrival - block.header.age + std::min<Duration>(later, block.header.age);
    const ByteView payload = ByteView(block.content).subspan(entry.begin, entry.end - entry.begin);
    restored.carried.push_back(
        {{base + entry.offset, entry.timestamp, entry.marker, to_bytes(payload)},
         arrival,
         BufferedPacket::Origin::kRepair});
    return true;
  });
  return Verdict::kTaken;
}

bool Deinterleaver::has_seen(const wire::RepairPayload& repair, Time since) const {
  const std::optional<BlockPart> part = parse_block_part(repair);
  return part && std::any_of(blocks_.rbegin(), blocks_.rend(), [&](const Block& known) {
           return known.first_arrival >= since && known.header == part->header;
         });
}

std::optional<Time> Deinterleaver::last_part_towards(wire::SequenceNumber sequence) const {
  if (blocks_.empty()) {
    return std::nullopt;
  }
  const Block& block = blocks_.back();
  // Even if it is solved: a large block is several codes with one base, sent one after another.
  return sequence.nearest(block.header.base) <= sequence ? std::optional(block.last_arrival)
                                                         : std::nullopt;
}

void Deinterleaver::forget_before(Time time) {
  while (!blocks_.empty() && blocks_.front().first_arrival < time) {
    drop_oldest();
  }
}

Deinterleaver::Block& Deinterleaver::block_of(const BlockPart& part, Time now) {
  const auto found = std::find_if(blocks_.rbegin(), blocks_.rend(),
                                  [&](const Block& block) { return block.header == part.header; });
  if (found != blocks_.rend()) {
    return *found;
  }
  const ByteCount needed = ByteCount::of(part.bytes) * (std::int64_t{2} * part.header.packets);
  while (!blocks_.empty() && (blocks_.size() >= kMostBlocks || reserved_ + needed > kMostBytes)) {
    drop_oldest();
  }
  std::size_t size = 0;
  for (const Chunk& chunk : part.header.chunks) {
    size += static_cast<std::size_t>(chunk.k) * chunk.width;
  }
  reserved_ += needed;
  return blocks_.emplace_back(Block{.header = part.header,
                                    .first_arrival = now,
                                    .has_part = std::vector<bool>(part.header.packets),
                                    .content = Bytes(size),
                                    .reserved = needed});
}

void Deinterleaver::drop_oldest() {
  reserved_ -= blocks_.front().reserved;
  blocks_.pop_front();
}

void Deinterleaver::Block::store(const BlockPart& part) {
  has_part[part.index] = true;
  ++parts;
  auto place = content.begin();
  ByteView rest = part.bytes;
  for (const Chunk& chunk : header.chunks) {
    if (part.index < chunk.k) {
      std::ranges::copy(rest.first(chunk.width), place + std::ptrdiff_t{part.index} * chunk.width);
    }
    place += std::ptrdiff_t{chunk.k} * chunk.width;
    rest = rest.subspan(chunk.width);
  }
  if (part.index >= header.chunks.front().k && solved_chunks < header.chunks.size()) {
    coded_parts[part.index] = to_bytes(part.bytes);
  }
}

void Deinterleaver::Block::solve_next_chunk() {
  std::size_t begin = 0;
  std::size_t column = 0;
  for (const Chunk& earlier : std::span(header.chunks).first(solved_chunks)) {
    begin += static_cast<std::size_t>(earlier.k) * earlier.width;
    column += earlier.width;
  }
  const Chunk& chunk = header.chunks[solved_chunks++];
  const auto width = static_cast<std::size_t>(chunk.width);
  std::vector<codes::ParityRow> parity;
  for (auto part = coded_parts.lower_bound(chunk.k); part != coded_parts.end(); ++part) {
    parity.push_back({part->first - chunk.k, ByteView(part->second).subspan(column, width)});
  }
  codes::restore_sources(std::span(content).subspan(begin, chunk.k * width),
                         {has_part.begin(), has_part.begin() + chunk.k}, parity);
}

bool Deinterleaver::Block::knows(std::size_t begin, std::size_t end) const {
  std::size_t start = 0;
  for (std::size_t index = 0; index < header.chunks.size() && start < end; ++index) {
    const auto width = static_cast<std::size_t>(header.chunks[index].width);
    const std::size_t stop = start + header.chunks[index].k * width;
    for (std::size_t at = std::max(begin, start);
         index >= solved_chunks && at < std::min(end, stop); at += width - (at - start) % width) {
      if (!has_part[(at - start) / width]) {
        return false;
      }
    }
    start = stop;
  }
  return end <= content.size();
}

void Deinterleaver::Block::read_directory() {
  if (waiting || !knows(0, kDirectoryHeaderSize.size()) || !knows(0, directory_size(content))) {
    return;
  }
  waiting = parse_directory(content);
  for (const DirectoryEntry& entry : *waiting) {
    const bool is_earlier = &entry == &waiting->front() ||
                            static_cast<std::int32_t>(entry.timestamp - earliest_timestamp) < 0;
    earliest_timestamp = is_earlier ? entry.timestamp : earliest_timestamp;
  }
}

}  // namespace triage::transport
