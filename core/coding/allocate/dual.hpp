// The allocator of Lin and Cosman, sections II-B to II-D: each packet takes one of its options, and
// a subgradient search finds the price at which they fit the budget. It knows nothing of codes.
#pragma once

#include <span>
#include <vector>

#include "core/coding/allocate/options.hpp"

namespace triage::allocate {

struct DualPlan {
  std::vector<std::size_t> chosen;  // for each packet, the index of its option
  double cost = 0;
  double distortion = 0;
  Price price = 0;
};

// The plan is within the budget whenever the cheapest options are, as they are with "not sent".
DualPlan allocate_by_dual(std::span<const Options> packets, double budget);

}  // namespace triage::allocate
