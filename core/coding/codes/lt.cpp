#include "core/coding/codes/lt.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace triage::codes {

std::vector<double> robust_soliton(int count) {
  constexpr double kC = 0.1;      // Luby's c, which scales the ripple; a customary value
  constexpr double kDelta = 0.5;  // his bound on failure; loose, as elimination does better
  const double ripple = std::max(kC * std::log(count / kDelta) * std::sqrt(count), 1.0);
  const int spike = std::clamp(static_cast<int>(count / ripple), 1, count);
  std::vector<double> chances(count);
  for (int degree = 1; degree <= count; ++degree) {
    const double ideal = degree == 1 ? 1.0 / count : 1.0 / degree / (degree - 1);
    const double extra = degree == spike ? std::log(ripple / kDelta) : 1.0 / degree;
    chances[degree - 1] = ideal + (degree <= spike ? extra * ripple / count : 0);
  }
  const double total = std::accumulate(chances.begin(), chances.end(), 0.0);
  std::ranges::transform(chances, chances.begin(),
                         [total](double chance) { return chance / total; });
  return chances;
}

LtGenerator::LtGenerator(std::span<const Importance> importances, double alpha, int unknowns)
    : degrees_(robust_soliton(std::clamp(unknowns, 1, static_cast<int>(importances.size())))) {
  std::partial_sum(degrees_.begin(), degrees_.end(), degrees_.begin());
  const Importance highest = std::ranges::max(importances);
  for (const Importance importance : importances) {
    weights_.push_back(highest > 0 ? alpha + (1 - alpha) * importance / highest : 1);
  }
}

std::vector<int> LtGenerator::draw(Random& random) const {
  const std::size_t among_unknowns =
      std::ranges::lower_bound(degrees_, random.uniform() * degrees_.back()) - degrees_.begin() + 1;
  // Two sums of nearly everything say nearly the same, so scaled degrees stop short of that.
  const std::size_t scaled =
      std::min(among_unknowns * weights_.size() / degrees_.size(), weights_.size() * 2 / 3);
  const auto degree = static_cast<std::ptrdiff_t>(std::max(scaled, among_unknowns));

  // The inputs whose exponential clocks ring first are a weighted draw without replacement.
  std::vector<double> clocks;
  for (const double weight : weights_) {
    clocks.push_back(-std::log(1 - random.uniform()) / weight);
  }
  std::vector<int> inputs(weights_.size());
  std::iota(inputs.begin(), inputs.end(), 0);
  std::ranges::nth_element(inputs, inputs.begin() + degree - 1, {},
                           [&](int input) { return clocks[input]; });
  inputs.resize(degree);
  std::ranges::sort(inputs);
  return inputs;
}

}  // namespace triage::codes
