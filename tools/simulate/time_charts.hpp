#pragma once

#include "tools/simulate/chart.hpp"
#include "tools/simulate/simulation.hpp"

namespace triage::simulate {

// Rates, delays and quality over time, for results that have a timeline.
std::vector<Chart> charts_over_time(std::span<const Result* const> results);

}  // namespace triage::simulate
