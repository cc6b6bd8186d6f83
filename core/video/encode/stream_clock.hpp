#pragma once

#include <utility>

#include "core/base/time.hpp"

namespace triage::encode {

// Time by the pictures of a source, whose timestamps may be missing, frozen or stepping.
class StreamClock {
 public:
  // Returns the time since the picture before. `usual` stands in for one that cannot be true.
  Duration advance(std::optional<Time> timestamp, Duration usual) {
    constexpr Duration kLongestInterval = std::chrono::seconds(2);
    const std::optional<Time> before = std::exchange(timestamp_, timestamp);
    const Duration step = timestamp && before ? *timestamp - *before : Duration();
    const Duration interval = step > Duration() && step <= kLongestInterval ? step : usual;
    now_ += interval;
    return interval;
  }
  Time now() const { return now_; }

 private:
  std::optional<Time> timestamp_;
  Time now_;
};

}  // namespace triage::encode
