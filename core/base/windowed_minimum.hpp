#pragma once

#include <algorithm>
#include <deque>

#include "core/base/time.hpp"

namespace triage {

// The least of the samples in the latest few intervals. A sample starts an interval, so the last
// value stands while none comes.
class WindowedMinimum {
 public:
  WindowedMinimum(Duration interval, std::size_t intervals)
      : interval_(interval), intervals_(intervals) {}

  void add(Duration sample, Time now) {
    if (minima_.empty() || now - start_ > interval_) {
      minima_.push_back(sample);
      start_ = now;
    }
    if (minima_.size() > intervals_) {
      minima_.pop_front();
    }
    minima_.back() = std::min(minima_.back(), sample);
  }

  void clear() { minima_.clear(); }

  std::optional<Duration> least() const {
    return minima_.empty() ? std::nullopt : std::optional(std::ranges::min(minima_));
  }

  // Nothing once the whole window has passed without a sample.
  std::optional<Duration> least_lately(Time now) const {
    return now - start_ < interval_ * static_cast<int>(intervals_) ? least() : std::nullopt;
  }

 private:
  Duration interval_;
  std::size_t intervals_;
  Time start_;  // of the latest interval
  std::deque<Duration> minima_;
};

}  // namespace triage
