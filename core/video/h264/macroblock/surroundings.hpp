// What the coding of a macroblock needs to know about the ones before it.
#pragma once

#include <bit>

#include "core/video/h264/macroblock/block_levels.hpp"
#include "core/video/h264/macroblock/neighbours.hpp"

namespace triage::h264 {

constexpr std::int8_t kDcMode = 2;
constexpr std::int8_t kAbsentMode = -1;

// Values along one side of a macroblock, one for each 4x4 block. Blocks are coded in an order
// where the latest of a row or column is the neighbour of the next. So a macroblock starts with
// its neighbours' edges, overwrites them as it goes, and ends with its own.
struct Edge {
  using Counts = std::array<std::uint8_t, 4>;
  using Magnitudes = std::array<std::uint8_t, 2>;
  struct Motion {
    std::array<std::uint8_t, 4> ref_idx{};  // zero where none was coded
    std::array<Magnitudes, 4> mvd{};
  };

  std::array<Counts, 3> counts{};  // of coefficients, by plane
  std::array<std::int8_t, 4> intra_modes{};
  std::array<Motion, 2> motion{};
};

struct CodedMacroblock {
  Edge right;
  Edge bottom;
  std::array<std::uint8_t, 3> dc_counts{};
  std::uint8_t coded_block_pattern = 0;
  // Each is 1 or 0: condTermFlagN of an element's first bin.
  std::uint8_t not_skipped = 0;
  std::uint8_t raises_mb_type = 0;
  std::uint8_t transform_8x8 = 0;
  std::uint8_t has_chroma_mode = 0;
};

class Surroundings {
 public:
  explicit Surroundings(const Slice& slice);

  const CodedMacroblock& operator[](int index) const {
    return index < 0 ? absent_ : recent_[index & mask_];
  }
  CodedMacroblock& slot(int index) { return recent_[index & mask_]; }

  // Starts `own` with the neighbours' edges. Returns the left one's coded_block_pattern.
  int load_edges(CodedMacroblock& own, const Neighbours& around, bool is_field,
                 std::span<const Macroblock> earlier) const {
    own.bottom = (*this)[around.top].bottom;
    if (is_mbaff_) [[unlikely]] {
      return load_edges_of_pair(own, around, is_field, earlier);
    }
    own.right = (*this)[around.left].right;
    return (*this)[around.left].coded_block_pattern;
  }

 private:
  int load_edges_of_pair(CodedMacroblock& own, const Neighbours& around, bool is_field,
                         std::span<const Macroblock> earlier) const;

  bool is_mbaff_;
  int chroma_rows_;  // of blocks
  unsigned mask_;
  std::vector<CodedMacroblock> recent_;  // a ring that reaches back past the row above
  CodedMacroblock absent_;
};

}  // namespace triage::h264
