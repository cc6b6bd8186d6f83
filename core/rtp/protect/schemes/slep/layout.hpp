// How copies and rows fit into repair packets.
#pragma once

#include <algorithm>

#include "core/rtp/protect/schemes/slep/copy.hpp"
#include "core/rtp/wire/rtp.hpp"

namespace triage::transport {

// Three quarters of a code's length, so that a row can be sent for each third cell.
constexpr int kMostCoarseColumns = 192;
constexpr int kMostCoarseRows = codes::kLongestBlock - kMostCoarseColumns;

// In a header that names the copies from `first` to `last`.
inline int entries_of(const CoarseCopy& first, const CoarseCopy& last) {
  return static_cast<std::uint16_t>(last.first - first.first) + last.shape.packets;
}

// Whether one header can name a copy as well as those from `first` on, which have `cells`.
inline bool fits_one_header(const CoarseCopy& first, int cells, const CoarseCopy& last) {
  constexpr std::int64_t kMostEntries = 64;  // a byte each, and a twentieth of a usual packet
  // With a small MTU, the header must leave room for a row.
  return entries_of(first, last) <= std::min(kMostEntries, 2 * first.cell_size.count()) &&
         cells + last.shape.cells <= kMostCoarseColumns && first.cell_size == last.cell_size;
}

// What a packet of parity over these copies takes on the link besides its rows.
inline ByteCount coarse_header_size(const CoarseCopy& first, const CoarseCopy& last) {
  return wire::wire_size(wire::kRepairHeaderSize + ByteCount(entries_of(first, last)));
}

inline int rows_a_packet(const CoarseCopy& first, const CoarseCopy& last, ByteCount payload_limit) {
  const ByteCount room = wire::wire_size(payload_limit) - coarse_header_size(first, last);
  return static_cast<int>(std::max<std::int64_t>(room.count() / first.cell_size.count(), 1));
}

inline int rows_a_packet(const SubBlock& covered, ByteCount payload_limit) {
  return rows_a_packet(*covered.front()->copy, *covered.back()->copy, payload_limit);
}

}  // namespace triage::transport
