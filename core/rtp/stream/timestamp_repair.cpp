#include "core/rtp/stream/timestamp_repair.hpp"

#include <algorithm>
#include <utility>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// In pictures: 16 B pictures in a row, their anchor, and one to spare.
constexpr int kMostPicturesAStride = 18;
// The mean interval counts as no less, since the first pictures may all come at once.
constexpr Duration kUsualInterval = 40ms;
// A shorter step forward could be a queue that has drained. The playout clock works it off.
constexpr Duration kShortestStep = 250ms;

}  // namespace

void TimestampRepair::take(const Picture& picture, Duration offset) {
  const std::optional<Picture> previous = std::exchange(previous_, picture);
  if (!previous) {
    highest_ = picture.stamped;
    return;
  }
  const Duration gap = std::max(picture.arrival - previous->arrival, Duration());
  pictures_ = std::min(pictures_ + 1, kMostPicturesAStride);
  interval_ += (gap - interval_) / pictures_;
  const Duration advance = picture.stamped - previous->stamped;
  if (advance == Duration()) {
    shift_ += gap;
    stood_for_ += gap;
  } else if (const Duration stood = std::exchange(stood_for_, Duration()); advance > stood) {
    // The timestamps have made up for their standstill.
    shift_ -= stood;
  }
  if (advance != Duration() && is_step(picture, gap, offset)) {
    log_.change("the sender's timestamps step by ", advance, ", which is taken out");
    // An anchor needs room before it for its B pictures.
    const Duration stride = has_reordered_ ? std::max(gap, stride_) : gap;
    // The picture before may have been late, which this one must not inherit.
    const Duration on_time = picture.arrival.time_since_epoch() - offset;
    shift_ = std::max(highest_ + std::max<Duration>(stride, 1ms), on_time) - picture.stamped;
  } else if (picture.stamped + shift_ > highest_) {
    stride_ = std::min(picture.stamped + shift_ - highest_, kMostPicturesAStride * interval_);
  }
  has_reordered_ |= picture.stamped + shift_ < highest_;
  highest_ = std::max(highest_, picture.stamped + shift_);
}

bool TimestampRepair::is_step(const Picture& picture, Duration gap, Duration offset) const {
  const Duration time = picture.stamped + shift_;
  const Duration reach = kMostPicturesAStride * std::max(interval_, kUsualInterval);
  if (time < highest_) {
    return !picture.may_be_reordered || highest_ - time > reach;
  }
  const bool may_be_anchor = has_reordered_ || pictures_ < kMostPicturesAStride;
  return Time(time + offset) - picture.arrival > kShortestStep &&
         time - highest_ - gap > (may_be_anchor ? reach : kShortestStep);
}

}  // namespace triage::transport
