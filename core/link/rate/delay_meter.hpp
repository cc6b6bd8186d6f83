#pragma once

#include <deque>

#include "core/base/time.hpp"

namespace triage::transport {

// Splits one-way delays into the link's base delay, which holds the offset between the two clocks,
// and the time in its queue.
class DelayMeter {
 public:
  // Of the least queueing delays of short intervals, which leave out jitter and the own bursts.
  struct Range {
    Duration lowest{};
    Duration highest{};
  };

  // Returns the packet's queueing delay, which cannot be longer than `round_trip`.
  Duration add(Duration one_way, Duration round_trip, Time now);
  // Takes this much of the queueing delay for base delay from now on.
  void rebase(Duration rise);

  Duration base() const { return base_.value_or(Duration()); }
  // Over the `span` up to the latest packet. Zero until that much is known.
  Range range(Duration span) const;
  // The queue that did not drain in that time.
  Duration standing(Duration span) const { return range(span).lowest; }

 private:
  struct Interval {
    Time start;
    Duration least;  // one-way delay
  };

  std::optional<Duration> base_;
  std::deque<Interval> intervals_;
};

}  // namespace triage::transport
