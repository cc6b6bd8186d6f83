#pragma once

#include "core/coding/allocate/price_finder.hpp"

namespace triage::transport {

// Sets the price of a byte: the one at which recent demand would have spent the budget's income,
// and brought its savings back to half of their limit.
class Pricer {
 public:
  // Spans several GOPs, so that the price does not follow the importance up and down inside one.
  static constexpr double kMemorySeconds = 6.0;

  // What the budget has to offer, in bytes.
  struct Supply {
    double income_rate = 0;  // a second
    double seconds = 0;      // over which the demand was recorded
    double savings = 0;
    double savings_limit = 0;
  };

  void record(const allocate::Demand& demand) { demand_.record(demand); }
  void fade(double kept) { demand_.fade(kept); }
  allocate::Price price(const Supply& supply) const;

 private:
  allocate::PriceFinder demand_;
};

}  // namespace triage::transport
