#pragma once

#include <algorithm>

#include "core/base/time.hpp"

namespace triage::encode {

// How long things must look better before a step back up, which costs a keyframe. It doubles each
// time that such a step is soon undone, so that nothing goes to and fro.
class HoldOff {
 public:
  explicit HoldOff(Duration shortest) : shortest_(shortest), length_(shortest) {}

  // Returns whether things have looked better for long enough.
  bool has_passed(bool looks_better, Time now) {
    better_since_ = looks_better ? std::optional(better_since_.value_or(now)) : std::nullopt;
    return better_since_ && now - *better_since_ >= length_;
  }

  void note_step_up(Time now) {
    last_step_up_ = now;
    better_since_.reset();
  }

  void note_step_down(Time now) {
    if (last_step_up_) {
      length_ = now - *last_step_up_ < kTrial ? std::min(2 * length_, kLongest) : shortest_;
    }
    last_step_up_.reset();
    better_since_.reset();
  }

 private:
  // A step up that has lasted this long was right.
  static constexpr Duration kTrial = std::chrono::seconds(20);
  static constexpr Duration kLongest = std::chrono::seconds(64);

  Duration shortest_;
  Duration length_;
  std::optional<Time> better_since_;
  std::optional<Time> last_step_up_;
};

}  // namespace triage::encode
