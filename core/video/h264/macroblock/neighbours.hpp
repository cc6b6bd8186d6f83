// The macroblocks around the current one (6.4.8 to 6.4.12), as indices into its slice. A negative
// index means that the neighbour is not available.
#pragma once

#include "core/video/h264/macroblock/macroblock.hpp"

namespace triage::h264 {

struct Neighbours {
  struct Row {
    int index;
    int y;  // the row of samples inside that macroblock
  };
  enum class Left { kAlike, kFieldsBesideFrame, kFramesBesideField };

  int left = -1;  // where the two pairs differ, the top macroblock of the left one
  int top = -1;
  int top_right = -1;
  Row top_left = {-1, 15};
  Left left_layout = Left::kAlike;
  int bottom = 0;  // 1 in the second macroblock of a pair

  // What lies left of row `y`, in a macroblock of `height` rows.
  Row left_of(int y, int height = 16) const {
    if (left_layout == Left::kAlike) [[likely]] {
      return {left, y};
    }
    if (left_layout == Left::kFieldsBesideFrame) {
      const int in_pair = y + bottom * height;
      return {left + in_pair % 2, in_pair / 2};
    }
    const int in_pair = 2 * y + bottom;
    return {left + in_pair / height, in_pair % height};
  }
};

// Walks through a slice's macroblocks in order.
class MacroblockCursor {
 public:
  explicit MacroblockCursor(const Slice& slice)
      : width_(slice.sps().width_in_mbs()),
        is_mbaff_(slice.is_mbaff()),
        column_(slice.header.first_mb_in_slice % width_),
        row_(slice.header.first_mb_in_slice / width_) {}

  int index() const { return index_; }
  int column() const { return column_; }
  // Of macroblocks, or of pairs in an MBAFF frame.
  int row() const { return row_; }
  bool is_mbaff() const { return is_mbaff_; }
  bool is_bottom() const { return is_mbaff_ && index_ % 2 == 1; }

  void advance() {
    ++index_;
    if (!is_bottom() && ++column_ == width_) {
      column_ = 0;
      ++row_;
    }
  }

  // In an MBAFF frame: the top macroblocks of the pairs to the left and above.
  int left_pair() const { return column_ == 0 ? -2 : (index_ & ~1) - 2; }
  int top_pair() const { return (index_ & ~1) - 2 * width_; }

  // `is_field` is the current macroblock's flag; `earlier` holds those before it.
  Neighbours neighbours(bool is_field, std::span<const Macroblock> earlier) const {
    if (is_mbaff_) {
      return neighbours_of_pair(is_field, earlier);
    }
    const int top = index_ - width_;
    return {
        .left = column_ == 0 ? -1 : index_ - 1,
        .top = top,
        .top_right = column_ + 1 == width_ ? -1 : top + 1,
        .top_left = {column_ == 0 ? -1 : top - 1, 15},
    };
  }

 private:
  Neighbours neighbours_of_pair(bool is_field, std::span<const Macroblock> earlier) const;

  int width_;
  bool is_mbaff_;
  int column_;
  int row_;
  int index_ = 0;
};

}  // namespace triage::h264
