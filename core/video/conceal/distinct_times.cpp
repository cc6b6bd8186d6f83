#include "core/video/conceal/distinct_times.hpp"

#include <algorithm>

namespace triage::conceal {

Time DistinctTimes::settle(Time pts) {
  constexpr Duration kTick = std::chrono::milliseconds(1);  // of the coarsest containers
  if (checks_left_ > 0) {
    --checks_left_;
    pts = std::max(pts, Time());
    const auto is_taken = [&](Time other) { return std::chrono::abs(other - pts) < kTick / 2; };
    while (std::ranges::any_of(recent_, is_taken)) {
      pts += kTick;
    }
  }
  recent_.push_back(pts);
  if (recent_.size() > kRemembered) {
    recent_.pop_front();
  }
  return pts;
}

}  // namespace triage::conceal
