#include "core/rtp/protect/schemes/slep/format.hpp"

#include <algorithm>

namespace triage::transport {
namespace {

constexpr int kCellsShift = 5;
constexpr int kContinues = 31;  // in place of the coarseness

bool read_entries(ByteView entries, std::vector<CoarseParity::Covered>& copies) {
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

Bytes write_coarse_repair(const wire::RepairHeader& header, const CoarseParity& body) {
  Bytes entries;
  for (const auto& [offset, shape] : body.copies) {
    entries.resize(offset);
    for (int packet = 0, left = shape.cells; packet < shape.packets; ++packet) {
      const int cells = std::min(left, CopyShape::kMostCellsAPacket);
      entries.push_back(static_cast<std::uint8_t>(cells << kCellsShift |
                                                  (packet == 0 ? shape.coarseness : kContinues)));
      left -= cells;
    }
  }
  const std::array counts = {static_cast<std::uint8_t>(body.rows),
                             static_cast<std::uint8_t>(entries.size())};
  return wire::write_repair(header, {counts, entries, body.parity});
}

std::optional<CoarseParity> parse_coarse_repair(const wire::RepairPayload& repair) {
  CoarseParity body = {repair.body[0]};
  const std::size_t entries = repair.body[1];
  const ByteView rest = repair.body.subspan(2);
  if (body.rows == 0 || rest.size() <= entries || (rest.size() - entries) % body.rows != 0 ||
      !read_entries(rest.first(entries), body.copies)) {
    return std::nullopt;
  }
  body.parity = rest.subspan(entries);
  int length = repair.header.row + body.rows;
  for (const CoarseParity::Covered& copy : body.copies) {
    length += copy.shape.cells;
  }
  return length <= codes::kLongestBlock ? std::optional(std::move(body)) : std::nullopt;
}

}  // namespace triage::transport
