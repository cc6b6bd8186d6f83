#include "core/coding/allocate/price_finder.hpp"

#include <algorithm>
#include <cmath>

namespace triage::allocate {

void PriceFinder::record(const Demand& demand) {
  const double octave = demand.worth > 0 ? std::log2(demand.worth) : kLowestOctave;
  const double bin = std::clamp((octave - kLowestOctave) * kBinsAnOctave, 0.0, kBins - 1.0);
  bytes_by_worth_[static_cast<std::size_t>(bin)] += demand.bytes.real();
}

void PriceFinder::fade(double factor) {
  constexpr double kForgotten = 1e-3;  // bytes; keeps the bins clear of slow denormal numbers
  for (double& bytes : bytes_by_worth_) {
    bytes = bytes < kForgotten ? 0 : bytes * factor;
  }
}

Price PriceFinder::price_for(double bytes) const {
  double left = std::max(bytes, 0.0);
  for (int bin = kBins - 1; bin >= 0; --bin) {
    if (bytes_by_worth_[bin] > left) {
      const double position = bin + 1 - left / bytes_by_worth_[bin];
      return std::exp2(position / kBinsAnOctave + kLowestOctave);
    }
    left -= bytes_by_worth_[bin];
  }
  return 0;
}

}  // namespace triage::allocate
