// Turns a slice into a coarse one: the same modes and motion, with fewer and smaller levels. It
// uses integers alone, and its every bit is part of the wire format: see docs/wire-format.md.
#pragma once

#include "core/video/h264/macroblock/slice_data.hpp"

namespace triage::coarse {

// From 0, which changes nothing, to kMotionOnly. Each five double the quantiser's step. Those
// between drop the levels of one from more and more frequencies.
using Coarseness = int;
constexpr int kBands = 5;
constexpr Coarseness kMotionOnly = 30;

bool can_requantise(const h264::Slice& slice);

// A whole NAL unit. `data` is whole.
Bytes requantise(h264::Slice slice, const h264::SliceData& data, Coarseness coarseness);

// Where a coefficient lies, as far as the requantiser cares.
struct Position {
  int plane = 0;
  int band = 0;     // 0 for DC, up to kBands - 1
  int pattern = 0;  // the part of coded_block_pattern that it needs
};

class Positions {
 public:
  explicit Positions(const h264::Sps& sps);
  const Position& of(const h264::Macroblock& macroblock, int place) const {
    return (*tables_)[macroblock.transform_size_8x8_flag ? 1 : 0][place];
  }

  using Tables = std::array<std::array<Position, h264::place::kCount>, 2>;

 private:
  const Tables* tables_;
};

// The quantiser's step in sixteenths, for a QP of zero or more.
constexpr std::int64_t step_of(int qp) {
  constexpr std::array<std::int64_t, 6> kSteps = {10, 11, 13, 14, 16, 18};
  return kSteps[qp % 6] << qp / 6;
}

// What is left of a level. `ratio` is the old step over the new one, in 65536ths.
constexpr int coarse_magnitude(int magnitude, std::int64_t ratio, int band, Coarseness coarseness) {
  const auto scaled = static_cast<int>((magnitude * ratio + 0x7fff) >> 16);
  const bool is_dropped =
      coarseness == kMotionOnly || (scaled == 1 && band + coarseness % kBands >= kBands);
  return is_dropped ? 0 : scaled;
}

}  // namespace triage::coarse
