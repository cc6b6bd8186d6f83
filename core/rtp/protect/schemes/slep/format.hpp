// Code 3: parity over coarse copies. docs/wire-format.md is the specification.
#pragma once

#include "core/coding/codes/reed_solomon.hpp"
#include "core/rtp/protect/codes.hpp"

namespace triage::transport {

// How a copy is made of some media packets, and into how many columns it is cut.
struct CopyShape {
  static constexpr int kMostPackets = 32;
  static constexpr int kMostCellsAPacket = 7;

  int packets = 1;
  Coarseness coarseness = 0;
  int cells = 0;

  bool operator==(const CopyShape&) const = default;
};

struct CoarseParity {
  struct Covered {
    int offset = 0;  // of its first packet from the base
    CopyShape shape;
  };

  int rows = 1;
  std::vector<Covered> copies;
  ByteView parity;  // the rows, end to end

  std::size_t cell_size() const { return parity.size() / rows; }
};

Bytes write_coarse_repair(const wire::RepairHeader& header, const CoarseParity& body);
// Nothing for a damaged payload.
std::optional<CoarseParity> parse_coarse_repair(const wire::RepairPayload& repair);

}  // namespace triage::transport
