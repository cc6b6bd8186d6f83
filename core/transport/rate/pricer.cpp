#include "core/transport/rate/pricer.hpp"

#include <algorithm>

namespace triage::transport {

void Pricer::record_stream(const allocate::Demand& demand) {
  demand_.record(demand);
  stream_bytes_ += demand.bytes.real();
}

void Pricer::fade(double kept) {
  demand_.fade(kept);
  stream_bytes_ *= kept;
}

allocate::Price Pricer::price(const Supply& supply) const {
  // A surplus or a debt is worked off over about this long: past a usual GOP, so that one keyframe
  // does not swing the price.
  constexpr double kSteeringSeconds = 1.5;
  // Half full, the bucket can both pay for an important block and keep what a dull one leaves.
  // It starts empty, and is filled as the past that the price rests on grows. The least share keeps
  // the first pictures' small surplus from being multiplied without bound.
  constexpr double kLeastGrown = 0.2;
  const double grown = std::clamp(2 * supply.seconds / kMemorySeconds, kLeastGrown, 1.0);
  // A debt is not hurried, or the first keyframe would cost all the pictures after it.
  const double surplus = (std::max(supply.savings, 0.0) - grown * supply.savings_limit / 2) / grown;
  const double rate =
      supply.income_rate + (surplus + std::min(supply.savings, 0.0)) / kSteeringSeconds;
  return demand_.price_for(rate * supply.seconds);
}

// Status packets, parameter sets and the savings for one packet can each outweigh a thin stream's
// overhead. Its slices pay for none of those, and only for repair that is then sent.
allocate::Price Pricer::price_when_thin(const Supply& supply) const {
  return stream_bytes_ < supply.income_rate * supply.seconds
             ? std::min(price(supply), demand_.price_for(stream_bytes_))
             : 0;
}

}  // namespace triage::transport
