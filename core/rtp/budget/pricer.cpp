#include "core/rtp/budget/pricer.hpp"

#include <algorithm>

namespace triage::transport {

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

}  // namespace triage::transport
