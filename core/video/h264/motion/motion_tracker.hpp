// Follows a stream as a decoder would, down to the motion of every block.
#pragma once

#include <map>

#include "core/video/h264/decoding_state.hpp"
#include "core/video/h264/motion/motion_deriver.hpp"

namespace triage::h264 {

class MotionTracker {
 public:
  void begin(const Slice& slice);
  // Adds a slice of the current picture, whose macroblocks the result then takes.
  MotionDeriver add(const Slice& slice);
  void finish(const Slice& slice);

  const DecodingState& state() const { return state_; }
  // Of the current picture. It stays unchanged once the picture is finished.
  const std::shared_ptr<MotionField>& field() const { return field_; }
  // Nothing unless the frame is still a reference.
  const MotionField* field_of(FrameId frame) const;

 private:
  DecodingState state_;
  std::shared_ptr<MotionField> field_;
  std::map<FrameId, std::shared_ptr<MotionField>> references_;
};

}  // namespace triage::h264
