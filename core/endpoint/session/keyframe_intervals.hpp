#pragma once

#include <utility>

#include "core/base/time.hpp"

namespace triage::transport {

// Tells a stream that has keyframes only on request from one that has them anyway.
class KeyframeIntervals {
 public:
  void note_picture(bool is_keyframe, Time now) {
    constexpr Duration kLongestGop = std::chrono::seconds(5);
    // So many in a row may be the answers to requests.
    constexpr int kMostRequested = 4;
    latest_ = latest_.value_or(now);
    if (now - *latest_ > kLongestGop) {
      short_ones_left_ = kMostRequested;
    } else if (is_keyframe && short_ones_left_ > 0) {
      --short_ones_left_;
    }
    latest_ = is_keyframe ? now : *latest_;
  }

  bool are_long() const { return short_ones_left_ > 0; }

 private:
  std::optional<Time> latest_;
  int short_ones_left_ = 0;
};

}  // namespace triage::transport
