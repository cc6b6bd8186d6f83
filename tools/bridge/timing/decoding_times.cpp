#include "tools/bridge/timing/decoding_times.hpp"

#include <algorithm>

#include "core/video/stream/timestamper.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

constexpr Duration kJump = 2s;  // 16 B pictures in a row at 8 a second

int depth_of(const video::PictureOutline& picture) {
  constexpr int kPyramidDepth = 2;
  const video::SequenceFormat& format = picture.format;
  const int frames = format.reorder_depth.value_or(format.may_have_b_pictures ? kPyramidDepth : 0);
  return std::min(frames, video::kMostReferenceFrames) * (picture.is_field ? 2 : 1);
}

}  // namespace

Time DecodingTimes::next(const video::Outline& unit, Time pts) {
  if (!unit.pictures.empty()) {
    constexpr Duration kLongestFrame = 200ms;  // for the first pictures' times alone
    depth_ = depth_of(unit.pictures.front());
    frame_ = std::min(unit.pictures.front().format.rate.frame_duration().value_or(
                          video::Timestamper::kDefaultFrameDuration),
                      kLongestFrame);
  }
  const std::optional<Time> newest = pending_.empty() ? last_ : *pending_.rbegin();
  if (newest && std::chrono::abs(pts - *newest) > kJump) {
    pending_.clear();
    last_.reset();
    extra_depth_ = 0;
  }
  if (last_ && pts < *last_) {
    extra_depth_ = std::min(extra_depth_ + 1, video::kMostReferenceFrames);
  }
  pending_.insert(pts);
  const auto missing = depth_ + extra_depth_ + 1 - std::ssize(pending_);
  if (missing > 0) {
    const Time first = *pending_.begin();
    // Until enough have come, times lead up to the earliest one.
    last_ = last_ && *last_ < first ? *last_ + (first - *last_) / (missing + 1)
                                    : first - missing * frame_;
    return *last_;
  }
  while (std::ssize(pending_) > depth_ + extra_depth_) {
    last_ = std::min(pending_.extract(pending_.begin()).value(), pts);
  }
  return *last_;
}

}  // namespace triage::bridge
