#pragma once

#include <algorithm>

#include "core/base/time.hpp"

namespace triage::conceal {

// The processor time that the concealers of one process may spend on macroblocks, as a token
// bucket. Without it, many streams that start or suffer together starve their own transport, which
// then loses more.
class SharedBudget {
 public:
  explicit SharedBudget(int cores) : share_(kShareOfACore * cores) {}

  void join() { ++concealers_; }
  void leave() { --concealers_; }
  void spend(Duration work) { tokens_ -= concealers_ > kFewConcealers ? work : Duration(); }

  bool is_spent(Time now) {
    const Duration passed = std::clamp<Duration>(now - filled_at_, {}, kLongestSaving);
    filled_at_ = std::max(filled_at_, now);
    tokens_ = std::min(tokens_ + share_of(passed), share_of(kLongestSaving));
    return concealers_ > kFewConcealers && tokens_ < Duration();
  }

 private:
  static constexpr int kFewConcealers = 8;       // which get all the time that they need
  static constexpr double kShareOfACore = 0.15;  // enough to read three streams of 720p
  // For a burst of losses, yet too short to hold the transport up.
  static constexpr Duration kLongestSaving = std::chrono::milliseconds(200);

  Duration share_of(Duration time) const {
    return std::chrono::duration_cast<Duration>(time * share_);
  }

  double share_;
  int concealers_ = 0;
  Duration tokens_{};
  Time filled_at_;
};

}  // namespace triage::conceal
