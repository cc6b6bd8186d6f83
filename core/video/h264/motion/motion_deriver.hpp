// Turns a slice's reference indices and differences into true motion vectors (8.4.1).
#pragma once

#include "core/video/h264/macroblock/neighbours.hpp"
#include "core/video/h264/motion/colocated.hpp"

namespace triage::h264 {

class MotionDeriver {
 public:
  // `slice_number` is the slice's in `field`, which takes no other slice while this object lives.
  MotionDeriver(const Slice& slice, MotionField& field, int slice_number,
                const MotionField* colocated);

  // Stores the motion of the macroblocks of `data` that are new since the last call.
  void derive(const SliceData& data);

  // The prediction for the next macroblock, as one frame partition that uses the first reference.
  MotionVector predict_next(const SliceData& data, int list);

 private:
  static constexpr int kUnavailable = -2;

  struct Candidate {
    int ref_idx = kUnavailable;
    MotionVector vector{};
  };
  struct Candidates {
    Candidate a;
    Candidate b;
    Candidate c;
  };

  void locate(bool is_field, const SliceData& data);
  void derive_one(const Macroblock& macroblock);
  void derive_p_skip();
  template <MbKind kKind>
  void derive_partitions(const Macroblock& macroblock);
  void derive_area(int list, int ref_idx, const Area& area);
  void derive_direct(int quadrants);
  void derive_spatial(int quadrants);
  void derive_temporal(int quadrants);
  template <typename Visit>
  void for_each_direct_area(int quadrants, Visit visit) const;

  Candidate block_of(int index, int list, int x, int y) const;
  Candidate candidate(int list, int x, int y) const;
  Candidates candidates(int list, const Area& area) const;
  static MotionVector median(const Candidates& around, int ref_idx);
  MotionVector predict(int list, int ref_idx, const Area& area) const;
  void store(int list, int ref_idx, const Area& area, MotionVector vector);
  Colocated::Place place() const;

  MotionField& field_;
  int slice_number_;
  int first_index_;
  Structure structure_;
  bool is_b_;
  bool is_spatial_;
  bool infers_8x8_;
  Colocated colocated_;

  MacroblockCursor cursor_;
  Neighbours around_;
  bool is_field_ = false;  // of the current macroblock, in an MBAFF frame
  const MotionVector* next_difference_ = nullptr;
};

}  // namespace triage::h264
