// One price per byte moves budget from block to block with no look-ahead: each buys whatever is
// worth more than the price. The price is the one at which the recent past would have spent its
// means, so it needs no tuning to the scale of the importances.
#pragma once

#include <array>

#include "core/base/bytes.hpp"

namespace triage::allocate {

// Distortion avoided per byte.
using Price = double;

// Bytes that are bought at any price up to `worth`.
struct Demand {
  Price worth = 0;
  ByteCount bytes;
};

class PriceFinder {
 public:
  void record(const Demand& demand);
  // Scales down all that was recorded so far.
  void fade(double factor);
  // The price at which the recorded demand comes to `bytes`; zero if all of it costs less.
  Price price_for(double bytes) const;

 private:
  static constexpr int kBinsAnOctave = 4;    // 19% wide, and interpolated inside
  static constexpr int kLowestOctave = -48;  // prices from 4e-15 to 3e14 cover any importance
  static constexpr int kBins = -2 * kLowestOctave * kBinsAnOctave;

  std::array<double, kBins> bytes_by_worth_{};
};

}  // namespace triage::allocate
