#include "core/video/h264/motion/motion_tracker.hpp"

#include <algorithm>

namespace triage::h264 {

void MotionTracker::begin(const Slice& slice) {
  state_.begin(slice);
  if (!state_.current().is_second_field) {
    field_.reset();
    field_ = std::make_shared<MotionField>(slice);
  } else {
    // A copy of this tracker may share the first field.
    field_ = std::make_shared<MotionField>(*field_);
  }
}

MotionDeriver MotionTracker::add(const Slice& slice) {
  SliceMotion motion = {state_.lists(slice.header), state_.current().orders};
  const MotionField* colocated =
      motion.lists[1].empty() ? nullptr : field_of(motion.lists[1].front().frame);
  return {slice, *field_, field_->add_slice(std::move(motion)), colocated};
}

void MotionTracker::finish(const Slice& slice) {
  state_.finish(slice);
  references_[state_.current().id] = field_;
  std::erase_if(references_, [this](const auto& entry) {
    return std::ranges::count(state_.buffer().frames(), entry.first, &ReferenceFrame::id) == 0;
  });
}

const MotionField* MotionTracker::field_of(FrameId frame) const {
  const auto found = references_.find(frame);
  return found == references_.end() ? nullptr : found->second.get();
}

}  // namespace triage::h264
