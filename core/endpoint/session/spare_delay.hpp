#pragma once

#include <algorithm>

#include "core/base/time.hpp"

namespace triage::transport {

// The least time that a picture had to spare, in the last one to two seconds.
class SpareDelayMeter {
 public:
  void note(Duration spare, Time now) {
    if (!current_ || now - start_ >= kSpell) {
      previous_ = current_ && now - start_ < 2 * kSpell ? *current_ : spare;
      current_ = spare;
      start_ = now;
    }
    current_ = std::min(*current_, spare);
  }

  // Nothing if there was none.
  std::optional<Duration> least(Time now) const {
    if (!current_ || now - start_ >= 2 * kSpell) {
      return std::nullopt;
    }
    return std::min(*current_, previous_);
  }

 private:
  static constexpr Duration kSpell = std::chrono::seconds(1);

  Time start_;
  std::optional<Duration> current_;
  Duration previous_{};
};

}  // namespace triage::transport
