#pragma once

#include <algorithm>

#include "core/base/time.hpp"

namespace triage::heal {

// Shares a live decoder's time between its pictures and healing, so that no picture is late for it.
// The caller measures what each takes.
class HealingPace {
 public:
  void note_step(Duration cost) { follow(step_, cost); }
  void note_decode(Duration cost) { follow(decode_, cost); }
  // Takes the wait for each picture.
  void note_idle(Duration wait) { follow(idle_, std::min(wait, interval())); }
  // Takes the time of each picture that is shown.
  void note_picture(Time pts) {
    constexpr Duration kLongestInterval = std::chrono::milliseconds(250);  // more is a pause
    if (latest_ && pts > *latest_) {
      follow(interval_, std::min(pts - *latest_, kLongestInterval));
    }
    latest_ = pts;
  }

  Duration interval() const { return interval_.value_or(kUsualInterval); }
  std::optional<Time> latest_picture() const { return latest_; }

  // Before a picture, only healing that ends in time is worth its delay.
  bool can_finish(std::size_t steps, Duration until_due) const {
    return static_cast<std::int64_t>(steps) * step() + decode() <= until_due;
  }

  // After a picture, for which healing and decoding have taken `spent`. A decoder that has been
  // waiting for its pictures is not why they are late, so it may still take half an interval.
  bool can_step(Duration spent, Duration until_due) const {
    if (step() + decode() <= until_due + interval()) {
      return spent + step() <= interval() * 9 / 10;
    }
    return idle_ > interval() / 3 && spent + step() <= interval() / 2;
  }

 private:
  static constexpr Duration kUsualInterval = std::chrono::milliseconds(33);

  static void follow(std::optional<Duration>& mean, Duration sample) {
    constexpr int kSamples = 8;  // so that one keyframe does not sway it
    mean = mean.value_or(sample) + (sample - mean.value_or(sample)) / kSamples;
  }
  Duration decode() const { return decode_.value_or(Duration()); }
  // A step is about one decode. The bound keeps one stall from ruling out all later steps.
  Duration step() const { return std::min(step_.value_or(decode()), 2 * decode()); }

  std::optional<Duration> step_;
  std::optional<Duration> decode_;
  std::optional<Duration> idle_;
  std::optional<Duration> interval_;
  std::optional<Time> latest_;
};

}  // namespace triage::heal
