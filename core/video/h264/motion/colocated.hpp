// The co-located blocks that direct prediction looks at (8.4.1.2.1), and its temporal form.
#pragma once

#include "core/video/h264/motion/motion_field.hpp"

namespace triage::h264 {

class Colocated {
 public:
  // A macroblock of the current picture, in the rows of MotionField::index_at().
  struct Place {
    int column = 0;
    int row = 0;
    bool is_field = false;
  };

  struct Prediction {
    int ref_idx_l0 = 0;
    std::array<MotionVector, 2> vectors{};
  };

  // `field` is the motion of the first picture in list 1, if it is known.
  Colocated(const MotionField* field, const Slice& slice, const SliceMotion& motion);

  // colZeroFlag of a 4x4 block.
  bool is_still(const Place& place, int x, int y) const;
  // 8.4.1.2.3
  Prediction scale(const Place& place, int x, int y) const;

 private:
  struct Block {
    const MacroblockMotion* macroblock = nullptr;  // none for an intra block
    int parity = 0;
    int list = 0;
    int ref_idx = kNoReference;
    MotionVector vector{};
  };

  Block find(const Place& place, int x, int y) const;
  int index_in_list_0(const Block& block, const Place& place) const;

  const MotionField* field_;
  const SliceMotion& motion_;
  bool is_field_picture_;
  int nearer_parity_ = 0;
};

}  // namespace triage::h264
