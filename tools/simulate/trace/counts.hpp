// Records that say how many packets an interval lost, but not which.
#pragma once

#include "tools/simulate/trace/readers.hpp"

namespace triage::simulate::trace {

struct LossCount {
  std::int64_t lost = 0;  // below zero where packets that were given up came late
  std::int64_t packets = 0;
};

// Places each interval's losses at random, the same way each time.
TraceReading spread_losses(std::vector<LossCount> counts, const std::string& source,
                           const Lines& place);

}  // namespace triage::simulate::trace
