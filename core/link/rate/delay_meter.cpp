#include "core/link/rate/delay_meter.hpp"

#include <algorithm>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr Duration kDelayInterval = 50ms;  // holds a picture or two
// The base is the least delay of this long. A crystal that drifts by 100 ppm then adds 1 ms.
constexpr Duration kDelayMemory = 10s;
// The base creeps up no faster than this part of the time, 1,000 ppm, so that it follows a drifting
// clock and not a queue.
constexpr int kCreepDivisor = 1000;
constexpr Duration kDelayNoise = 5ms;  // timers and RFC 8888's ticks give about this much noise

}  // namespace

Duration DelayMeter::add(Duration one_way, Duration round_trip, Time now) {
  // The receiver's clock has stepped, or it has not told the truth.
  if (base_ && one_way - *base_ > round_trip + kDelayNoise) {
    *this = {};
  }
  base_ = std::min(base_.value_or(one_way), one_way);
  if (intervals_.empty() || now - intervals_.back().start >= kDelayInterval) {
    const Duration elapsed = intervals_.empty() ? Duration() : now - intervals_.back().start;
    intervals_.push_back({now, one_way});
    while (intervals_.front().start < now - kDelayMemory) {
      intervals_.pop_front();
    }
    *base_ = std::clamp(std::ranges::min(intervals_, {}, &Interval::least).least, *base_,
                        *base_ + elapsed / kCreepDivisor);
  }
  intervals_.back().least = std::min(intervals_.back().least, one_way);
  return one_way - *base_;
}

void DelayMeter::rebase(Duration rise) {
  base_ = base() + rise;
  for (Interval& interval : intervals_) {
    interval.least = std::max(interval.least, *base_);
  }
}

DelayMeter::Range DelayMeter::range(Duration span) const {
  Range range = {Duration::max()};
  for (auto interval = intervals_.rbegin(); interval != intervals_.rend(); ++interval) {
    const Duration delay = std::max(interval->least - *base_, Duration());
    range = {std::min(range.lowest, delay), std::max(range.highest, delay)};
    if (intervals_.back().start - interval->start >= span) {
      return range;
    }
  }
  return {};
}

}  // namespace triage::transport
