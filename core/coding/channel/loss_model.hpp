#pragma once

#include <algorithm>

namespace triage::channel {

// How a link loses packets: independently, or in bursts as a two-state Gilbert chain.
struct LossModel {
  double rate = 0;   // the share of packets lost, 0 to 1
  double burst = 1;  // the mean length of a run of losses; 1 means independent losses

  // The chance that a packet is lost when the one before it was lost.
  double after_loss() const {
    // Above a rate of one half, short runs cannot add up to the rate, so they grow to keep it.
    return burst <= 1 || rate >= 1 ? rate : std::max(1 - 1 / burst, 2 - 1 / std::max(rate, 0.5));
  }

  // The chance that a packet is lost when the one before it arrived.
  double after_arrival() const {
    return burst <= 1 || rate >= 1 ? rate : rate * (1 - after_loss()) / (1 - rate);
  }

  bool operator==(const LossModel&) const = default;
};

}  // namespace triage::channel
