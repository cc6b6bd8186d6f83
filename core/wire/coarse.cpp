#include "core/wire/coarse.hpp"

#include <algorithm>

#include "core/base/big_endian.hpp"
#include "core/wire/repair_fields.hpp"

namespace triage::wire {
namespace {

constexpr int kCellsShift = 5;

constexpr int kContinues = 31;  // in place of the coarseness

enum CoarseField : std::size_t { kRowsAt = 12, kEntriesAt = 13 };

bool read_entries(ByteView entries, std::vector<CoarseHeader::Covered>& copies) {
  for (int offset = 0; offset < std::ssize(entries); ++offset) {
    const int cells = entries[offset] >> kCellsShift;
    const int coarseness = entries[offset] & kContinues;
    if (coarseness == kContinues) {
      if (copies.empty() || copies.back().offset + copies.back().shape.packets != offset ||
          copies.back().shape.coarseness == 0 ||
          copies.back().shape.packets == CopyShape::kMostPackets) {
        return false;
      }
      ++copies.back().shape.packets;
      copies.back().shape.cells += cells;
    } else if (cells > 0) {
      copies.push_back({offset, {1, coarseness, cells}});
    }
  }
  return !copies.empty() && copies.front().offset == 0;
}

}  // namespace

Bytes write_coarse_repair(const CoarseHeader& header, ByteView parity) {
  Bytes entries;
  for (const auto& [offset, shape] : header.copies) {
    entries.resize(offset);
    for (int packet = 0, left = shape.cells; packet < shape.packets; ++packet) {
      const int cells = std::min(left, CopyShape::kMostCellsAPacket);
      entries.push_back(static_cast<std::uint8_t>(cells << kCellsShift |
                                                  (packet == 0 ? shape.coarseness : kContinues)));
      left -= cells;
    }
  }
  Bytes payload =
      start_repair_payload(Code::kCoarse, header.row, header.media_ssrc, header.age, header.base);
  payload.push_back(static_cast<std::uint8_t>(header.rows));
  payload.push_back(static_cast<std::uint8_t>(entries.size()));
  append(payload, entries);
  append(payload, parity);
  seal(payload);
  return payload;
}

std::optional<CoarseRepair> parse_coarse_repair(ByteView payload) {
  if (ByteCount::of(payload) < kRepairHeaderSize || !is_sealed(payload)) {
    return std::nullopt;
  }
  const ByteView body = payload.subspan(kRepairHeaderSize.size());
  const std::size_t entries = payload[kEntriesAt];
  CoarseHeader header = {read_u32(payload, kSsrcAt),
                         std::chrono::milliseconds(read_u16(payload, kAgeAt)), payload[kRowAt],
                         payload[kRowsAt], read_u16(payload, kBaseAt)};
  if (header.rows == 0 || body.size() <= entries || (body.size() - entries) % header.rows != 0 ||
      !read_entries(body.first(entries), header.copies)) {
    return std::nullopt;
  }
  int length = header.row + header.rows;
  for (const CoarseHeader::Covered& copy : header.copies) {
    length += copy.shape.cells;
  }
  if (length > codes::kLongestBlock) {
    return std::nullopt;
  }
  return CoarseRepair{std::move(header), body.subspan(entries)};
}

}  // namespace triage::wire
