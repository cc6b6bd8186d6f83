#pragma once

#include <vector>

#include "core/coding/allocate/price_finder.hpp"

namespace triage::allocate {

// One way to treat a packet, such as a code rate, "uncoded" or "not sent".
struct Option {
  double cost = 0;        // in the budget's unit
  double distortion = 0;  // expected
};

using Options = std::vector<Option>;

// What is bought beyond the cheapest option as the price falls. The costs are in bytes.
std::vector<Demand> demand_of(Options options);

}  // namespace triage::allocate
