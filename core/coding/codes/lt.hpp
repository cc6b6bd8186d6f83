// Luby's LT code with the importance-weighted choice of inputs of Schier and Welzl, section III.
// A symbol is the XOR of its inputs, and the Eliminator decodes it.
#pragma once

#include <span>
#include <vector>

#include "core/base/importance.hpp"
#include "core/base/random.hpp"

namespace triage::codes {

// The chance of each degree from 1 to `count`.
std::vector<double> robust_soliton(int count);

class LtGenerator {
 public:
  static constexpr double kPaperAlpha = 0.2;

  // `alpha` is the least weight of an input, above 0, against the top one's; 1 treats all alike.
  // `unknowns` is how many inputs the receiver lacks: all of them for the paper's code, and only
  // the lost ones where the inputs were sent too. Degrees are robust soliton among those.
  LtGenerator(std::span<const Importance> importances, double alpha, int unknowns);

  // The inputs of a new symbol, ascending.
  std::vector<int> draw(Random& random) const;

 private:
  std::vector<double> weights_;
  std::vector<double> degrees_;  // cumulative
};

}  // namespace triage::codes
