#include "core/video/h264/macroblock/neighbours.hpp"

namespace triage::h264 {

// Table 6-4.
Neighbours MacroblockCursor::neighbours_of_pair(bool is_field,
                                                std::span<const Macroblock> earlier) const {
  Neighbours found = {.bottom = index_ % 2};
  if (const int pair = left_pair(); pair >= 0 && earlier[pair].is_field == is_field) {
    found.left = pair + found.bottom;
  } else if (pair >= 0) {
    found.left = pair;
    found.left_layout =
        is_field ? Neighbours::Left::kFramesBesideField : Neighbours::Left::kFieldsBesideFrame;
  }
  if (!is_field && is_bottom()) {
    found.top = index_ - 1;
    found.top_left = found.left_layout == Neighbours::Left::kAlike
                         ? Neighbours::Row{left_pair(), 15}
                         : found.left_of(-1);
    return found;
  }
  const auto lowest_in = [&](int pair) {
    if (pair < 0) {
      return -1;
    }
    return is_field && !is_bottom() && earlier[pair].is_field ? pair : pair + 1;
  };
  found.top = lowest_in(top_pair());
  found.top_right = column_ + 1 == width_ ? -1 : lowest_in(top_pair() + 2);
  found.top_left.index = column_ == 0 ? -1 : lowest_in(top_pair() - 2);
  return found;
}

}  // namespace triage::h264
