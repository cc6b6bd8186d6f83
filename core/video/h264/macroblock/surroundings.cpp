#include "core/video/h264/macroblock/surroundings.hpp"

namespace triage::h264 {
namespace {

// A field has twice the references of a frame, and half its vertical distances (9.3.3.1.1.6, 7).
void convert_motion(Edge& edge, bool to_field) {
  for (Edge::Motion& motion : edge.motion) {
    for (std::uint8_t& ref_idx : motion.ref_idx) {
      ref_idx = to_field ? ref_idx : ref_idx / 2;
    }
    for (Edge::Magnitudes& mvd : motion.mvd) {
      mvd[1] = to_field ? mvd[1] / 2 : 2 * mvd[1];
    }
  }
}

}  // namespace

Surroundings::Surroundings(const Slice& slice)
    : is_mbaff_(slice.is_mbaff()),
      chroma_rows_(slice.sps().chroma_array_type() >= 2 ? 4 : 2),
      mask_(std::bit_ceil(
                static_cast<unsigned>((slice.sps().width_in_mbs() + 1) * (is_mbaff_ ? 2 : 1))) -
            1),
      recent_(mask_ + 1) {
  for (Edge::Counts& counts : absent_.right.counts) {
    counts.fill(kAbsentCount);
  }
  absent_.right.intra_modes.fill(kAbsentMode);
  absent_.bottom = absent_.right;
  absent_.dc_counts.fill(kAbsentCount);
  absent_.coded_block_pattern = 15;
}

int Surroundings::load_edges_of_pair(CodedMacroblock& own, const Neighbours& around, bool is_field,
                                     std::span<const Macroblock> earlier) const {
  if (around.top >= 0 && earlier[around.top].is_field != is_field) {
    convert_motion(own.bottom, is_field);
  }
  int pattern = (*this)[around.left_of(0).index].coded_block_pattern & ~15;
  for (int row = 0; row < 4; ++row) {
    const auto [index, y] = around.left_of(4 * row);
    const Edge& beside = (*this)[index].right;
    own.right.counts[0][row] = beside.counts[0][y / 4];
    own.right.intra_modes[row] = beside.intra_modes[y / 4];
    for (int list = 0; list < 2; ++list) {
      own.right.motion[list].ref_idx[row] = beside.motion[list].ref_idx[y / 4];
      own.right.motion[list].mvd[row] = beside.motion[list].mvd[y / 4];
    }
    if (row % 2 == 0) {
      pattern |= ((*this)[index].coded_block_pattern >> (y / 8 * 2) & 2) << row;
    }
  }
  for (int row = 0; row < chroma_rows_; ++row) {
    const auto [index, y] = around.left_of(4 * row, 4 * chroma_rows_);
    for (int plane = 1; plane < 3; ++plane) {
      own.right.counts[plane][row] = (*this)[index].right.counts[plane][y / 4];
    }
  }
  if (around.left_layout != Neighbours::Left::kAlike) {
    convert_motion(own.right, is_field);
  }
  return pattern;
}

}  // namespace triage::h264
