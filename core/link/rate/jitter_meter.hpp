#pragma once

#include "core/link/rate/rate_tuning.hpp"
#include "core/link/rate/service.hpp"

namespace triage::transport {

// Measures how much delay a link adds at random. A queue, whoever fills it, changes the delay
// smoothly: a packet either takes its own time on the line, or is delayed as the one before it was.
// Jitter holds one packet up, and then delivers a bunch.
class JitterMeter {
 public:
  explicit JitterMeter(const RateTuning& tuning) : tuning_(&tuning) {}

  // `expected` is the packet's time at the link's capacity.
  void add(const Service& service, Duration expected) {
    constexpr Duration kLongestHoldUp = std::chrono::milliseconds(60);  // more is a stall
    const Duration error =
        std::min({std::chrono::abs(service.time() - expected),
                  std::chrono::abs(service.gap - service.spacing), kLongestHoldUp});
    const double kept = faded(std::min(service.gap, kLongestHoldUp), tuning_->jitter_memory);
    squares_ = squares_ * kept + to_seconds(error) * to_seconds(error);
    seconds_ = seconds_ * kept + to_seconds(service.time());
  }

  // The delay that may be no queue at all.
  Duration jitter() const {
    constexpr double kDoubt = 0.05;  // seconds, so that one packet is no evidence
    return std::min<Duration>(from_seconds(tuning_->jitter_weight * squares_ / (seconds_ + kDoubt)),
                              tuning_->most_jitter);
  }

 private:
  const RateTuning* tuning_;
  // Their ratio is the usual length of a hold-up. It hardly depends on the rate of packets.
  double squares_ = 0;
  double seconds_ = 0;
};

}  // namespace triage::transport
