#include "core/link/bond/remote_receiver.hpp"

#include <algorithm>

#include "core/base/healing.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// Samples outside these are of another run of the sender. A little under zero is clock drift.
constexpr Duration kShortestRoundTrip = -50ms;
constexpr Duration kLongestRoundTrip = 5s;
constexpr Duration kUsualRoundTrip = 50ms;  // of a cellular link; until there is a sample
constexpr Duration kTurnaround = 3ms;  // the receiver's pause between NACKs, and a timer's tick

}  // namespace

bool RemoteReceiver::hear(const wire::Feedback& feedback, Time now) {
  if (feedback.report && number_ &&
      static_cast<std::int32_t>(feedback.report->number - *number_) <= 0) {
    return false;
  }
  if (feedback.status_time != 0) {
    const Duration sample = wire::from_compact(static_cast<std::int32_t>(
        wire::to_compact(now.time_since_epoch()) - feedback.status_time - feedback.status_age));
    if (sample < kShortestRoundTrip || sample > kLongestRoundTrip) {
      return false;
    }
    add_round_trip(std::max(sample, Duration::zero()));
  }
  if (feedback.report) {
    number_ = feedback.report->number;
    latency_ = feedback.report->latency;
    heal_ = std::min(feedback.heal, kLongestHeal);
  }
  last_heard_ = now;
  return true;
}

Duration RemoteReceiver::retry_time() const {
  return round_trip_.value_or(kUsualRoundTrip) + 2 * deviation_ + kTurnaround;
}

// With the weights of RFC 6298.
void RemoteReceiver::add_round_trip(Duration sample) {
  const Duration error = sample - round_trip_.value_or(sample);
  deviation_ += (std::chrono::abs(error) - deviation_) / 4;
  round_trip_ = round_trip_.value_or(sample) + error / 8;
}

}  // namespace triage::transport
