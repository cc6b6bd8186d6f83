#include "core/rtp/track/track_link.hpp"

#include <algorithm>
#include <cmath>

#include "core/rtp/protect/settings.hpp"

namespace triage::transport {

using namespace std::chrono_literals;

channel::LossModel TrackLink::planned_loss() const {
  constexpr double kLeastRate = 0.002;  // what some hundred packets without a loss leave likely
  constexpr double kHighestRate = 0.5;
  return {std::clamp(loss.rate, kLeastRate, kHighestRate), loss.burst};
}

int TrackLink::nack_rounds() const {
  constexpr Duration kTimeToNotice = 40ms;  // two frames of sound, or two probes
  constexpr Duration kBetweenRounds = 5ms;  // as the receiver's NACK list has it
  constexpr std::int64_t kMostRounds = 8;   // more change no decision
  if (!answers || !relies_on_nacks) {
    return 0;
  }
  return static_cast<int>(std::clamp<std::int64_t>(
      (repair_window(latency) - kTimeToNotice) / (retry_time + kBetweenRounds), 0, kMostRounds));
}

// A receiver sends each NACK twice where that matters, and once more in the last round. An answer
// has a spare copy wherever its loss is likely enough to count.
double TrackLink::nack_failure() const {
  const channel::LossModel model = planned_loss();
  const auto all_lost = [&](int packets) {
    return model.rate * std::pow(model.after_loss(), packets - 1);
  };
  double failure = 1;
  for (int left = nack_rounds(); left > 0; --left) {
    failure *= std::min(all_lost(left == 1 ? 3 : 2) + all_lost(2), 1.0);
  }
  return failure;
}

// Longer blocks need less parity, but frames wait for it behind a loss.
Duration TrackLink::block_time() const {
  return std::min<Duration>(latency * 2 / 3, 500ms);
}

}  // namespace triage::transport
