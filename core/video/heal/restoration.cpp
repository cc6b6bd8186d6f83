#include "core/video/heal/restoration.hpp"

#include <algorithm>
#include <utility>

namespace triage::heal {

std::size_t Restoration::steps_left() const {
  const auto costly = static_cast<std::size_t>(std::ranges::count(steps_, true, &Step::is_costly));
  return steps_.empty() ? 0 : std::max<std::size_t>(costly, 1);
}

std::vector<std::pair<const AVFrame*, SharedFrame>> Restoration::advance(video::Decoder& decoder) {
  std::vector<std::pair<const AVFrame*, SharedFrame>> copies;
  for (bool has_worked = false; !steps_.empty() && !(has_worked && steps_.front().is_costly);
       steps_.pop_front()) {
    const Step& step = steps_.front();
    has_worked |= step.is_costly;
    video::AccessUnit unit = step.unit ? *step.unit : video::AccessUnit();
    if (std::exchange(setup_, step.setup) != step.setup) {
      unit.codec = setup_->codec;
      insert_parameter_sets(unit, setup_->nals);
    }
    if (count_slices(unit) > 0) {
      held_.insert(step.tag);
    }
    for (const video::FramePtr& due :
         decoder.decode(unit, blank_tag(step.tag), video::Decoder::Effort::kNoPixels)) {
      held_.erase(blank_tag(due->pts));
    }
    // A second field goes into the frame of the first.
    if (video::FramePtr started = decoder.take_latest()) {
      frame_ = std::move(started);
    }
    if (step.pixels && frame_) {
      av_frame_copy(frame_.get(), step.pixels.get());
      copies.emplace_back(step.pixels.get(), frame_);
    }
  }
  if (steps_.empty()) {
    frame_.reset();
  }
  return copies;
}

}  // namespace triage::heal
