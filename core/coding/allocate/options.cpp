#include "core/coding/allocate/options.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace triage::allocate {
namespace {

double gain_per_byte(const Option& from, const Option& to) {
  return (from.distortion - to.distortion) / (to.cost - from.cost);
}

}  // namespace

std::vector<Demand> demand_of(Options options) {
  std::ranges::sort(
      options, {}, [](const Option& option) { return std::tuple(option.cost, option.distortion); });
  // Only the lower convex hull is ever the best at some price.
  Options hull = {options.front()};
  for (const Option& option : options) {
    if (option.distortion >= hull.back().distortion) {
      continue;
    }
    while (hull.size() >= 2 && gain_per_byte(hull.back(), option) >=
                                   gain_per_byte(hull[hull.size() - 2], hull.back())) {
      hull.pop_back();
    }
    hull.push_back(option);
  }
  std::vector<Demand> steps;
  for (std::size_t index = 1; index < hull.size(); ++index) {
    steps.push_back({gain_per_byte(hull[index - 1], hull[index]),
                     ByteCount(std::llround(hull[index].cost - hull[index - 1].cost))});
  }
  return steps;
}

}  // namespace triage::allocate
