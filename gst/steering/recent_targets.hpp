#pragma once

#include <algorithm>
#include <deque>

#include "core/base/time.hpp"

namespace triage::gst {

// The targets of the last seconds, in kbit/s. One that shows up on the encoder is an application's
// copy of `target-bitrate`, and no new ceiling.
class RecentTargets {
 public:
  void add(int target, Time now) {
    if (!targets_.empty() && targets_.back().value == target) {
      targets_.pop_back();
    } else if (!targets_.empty()) {
      targets_.back().in_force_until = now;
    }
    targets_.push_back({target, Time::max()});
    while (targets_.front().in_force_until < now - kMemory) {
      targets_.pop_front();
    }
  }

  void forget(int target) {
    std::erase_if(targets_, [&](const Target& known) { return known.value == target; });
  }

  bool contains(int target) const {
    return std::ranges::find(targets_, target, &Target::value) != targets_.end();
  }

 private:
  // Covers a copy made from a busy main loop, or from stats that are polled every few seconds.
  static constexpr Duration kMemory = std::chrono::seconds(5);

  struct Target {
    int value;
    Time in_force_until;
  };
  std::deque<Target> targets_;
};

}  // namespace triage::gst
