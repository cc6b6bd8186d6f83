// The motion of one frame, or of one pair of fields.
#pragma once

#include <memory>

#include "core/video/h264/macroblock/macroblock.hpp"
#include "core/video/h264/reference_lists.hpp"

namespace triage::h264 {

// One for each 4x4 block, row by row.
using BlockVectors = std::array<MotionVector, 16>;

constexpr int quadrant_of(int x, int y) {
  return (y & 2) | x >> 1;
}

struct MacroblockMotion {
  static constexpr int kMissing = -1;

  ReferenceIndices ref_idx = kNoReferences;  // by list, then by 8x8 quadrant
  int slice = kMissing;
  bool is_field = false;
  bool is_uniform = false;  // all blocks move alike

  bool is_inter() const { return (ref_idx[0][0] & ref_idx[1][0]) >= 0; }
};

struct SliceMotion {
  ReferenceLists lists;
  FieldOrders orders{};  // of the picture itself
};

class MotionField {
 public:
  // For the frame that holds this slice.
  explicit MotionField(const Slice& slice);
  MotionField(const MotionField& other);
  MotionField& operator=(const MotionField&) = delete;
  ~MotionField() = default;

  int width() const { return width_; }
  int height() const { return height_; }
  bool is_field_pair() const { return layout_ == Layout::kFields; }
  bool fits(const Slice& slice) const;

  // Macroblocks are kept in decoding order, the bottom field's after the top field's.
  int first_index(const Slice& slice) const;
  // Rows count through the frame. Field macroblocks take turns, the top field's first.
  int index_at(int column, int row) const {
    if (layout_ == Layout::kFrame) {
      return row * width_ + column;
    }
    const int pair = row / 2 * width_ + column;
    return layout_ == Layout::kPairs ? 2 * pair + row % 2 : pair + row % 2 * (width_ * height_ / 2);
  }

  MacroblockMotion& operator[](int index) { return macroblocks_[index]; }
  const MacroblockMotion& operator[](int index) const { return macroblocks_[index]; }
  // Set only in the quadrants that use the list.
  BlockVectors& vectors(int list, int index) { return vectors_[list][index]; }
  const BlockVectors& vectors(int list, int index) const { return vectors_[list][index]; }

  // That of the quadrant's outer corner.
  MotionVector quadrant_vector(int list, int index, int quadrant) const {
    return vectors_[list][index][quadrant % 2 * 3 + quadrant / 2 * 12];
  }

  int add_slice(SliceMotion slice);
  const SliceMotion& slice(int number) const { return slices_[number]; }
  // The picture that a reference index names, for a macroblock in a row of the given parity.
  Reference reference(const MacroblockMotion& macroblock, int parity, int list, int ref_idx) const {
    const ReferenceList& entries = slices_[macroblock.slice].lists[list];
    if (layout_ != Layout::kPairs || !macroblock.is_field) {
      return entries[ref_idx];
    }
    Reference field = entries[ref_idx / 2];
    field.part = static_cast<Structure>(parity ^ ref_idx % 2);
    return field;
  }

 private:
  enum class Layout { kFrame, kPairs, kFields };
  // An array, unlike a vector, can be left untouched until it is used.
  using Vectors = std::unique_ptr<BlockVectors[]>;  // NOLINT(modernize-avoid-c-arrays)

  static Layout layout_of(const Slice& slice);

  int width_;
  int height_;
  Layout layout_;
  std::vector<MacroblockMotion> macroblocks_;
  std::array<Vectors, 2> vectors_;
  std::vector<SliceMotion> slices_;
};

}  // namespace triage::h264
