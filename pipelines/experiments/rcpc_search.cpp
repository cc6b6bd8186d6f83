// A beam search for the code family: from the best codes of rate 8/9, bits are added step by step.
// A family's score is the sum over its rates of the logarithm of the bound on error events.

#include <algorithm>
#include <cmath>
#include <iostream>
#include <limits>
#include <map>

#include "core/coding/rcpc/spectrum.hpp"
#include "pipelines/experiments/experiments.hpp"
#include "tools/support/progress.hpp"

namespace triage::pipelines {
namespace {

using namespace rcpc;

constexpr double kSnrADataBit = 4.5;  // Eb/N0 as a ratio: about where a slice's codes are used
constexpr std::size_t kBeam = 60;
constexpr std::size_t kMothersTried = 8;
constexpr int kPlaces = kPeriod * kOutputs;

struct Family {
  Generators generators{};
  std::vector<Puncturing> puncturings;
  double score = 0;
};

// The transfer function at Chernoff's factor. It is infinite for a catastrophic code.
double score_of(const Code& code) {
  const double factor = std::exp(-kSnrADataBit * kPeriod / std::popcount(code.puncturing));
  const std::array powers = {1.0, factor, std::pow(factor, 2), std::pow(factor, 3),
                             std::pow(factor, 4)};
  std::array<unsigned, 2 * kStates> outputs{};
  for (unsigned inputs = 0; inputs < outputs.size(); ++inputs) {
    outputs[inputs] = code.outputs_of(inputs);
  }
  std::array<double, kStates> alive{};
  double before = 0;
  for (int period = 0; period < 60; ++period) {
    double returned = 0;
    for (int step = 0; step < kPeriod; ++step) {
      std::array<double, kStates> next{};
      alive[0] = 1;
      for (unsigned inputs = 1; inputs < outputs.size(); ++inputs) {
        next[inputs % kStates] +=
            alive[inputs / 2] * powers[std::popcount(outputs[inputs] & code.sent_at(step))];
      }
      returned += next[0];
      alive = next;
    }
    if (period > 1 && returned < before * 1.001) {
      return std::log(returned);
    }
    before = returned;
  }
  return std::numeric_limits<double>::infinity();
}

void keep_best(std::vector<Family>& families, std::size_t count) {
  std::ranges::stable_sort(families, {}, &Family::score);
  families.resize(std::min(count, families.size()));
}

// One output at each step, and one more anywhere. The first step's is chosen by rotation.
std::vector<Family> weakest_codes(const Generators& generators) {
  std::map<Puncturing, double> scores;
  for (unsigned choices = 0; choices < 1 << 2 * kPeriod; ++choices) {
    Puncturing puncturing = 0;
    for (int step = 0; step < kPeriod; ++step) {
      puncturing |= 1U << (kOutputs * step + (choices >> 2 * step & 3));
    }
    for (unsigned extra = (choices & 3) + 1; extra < kOutputs; ++extra) {
      scores[puncturing | 1U << extra] = score_of({generators, puncturing | 1U << extra});
    }
  }
  std::vector<Family> families;
  families.reserve(scores.size());
  for (const auto& [puncturing, score] : scores) {
    families.push_back({generators, {puncturing}, score});
  }
  return families;
}

std::vector<Family> strengthened(const std::vector<Family>& families, int bits) {
  std::map<Puncturing, Family> best;
  for (const Family& family : families) {
    for (int pair = 0; pair < kPlaces * kPlaces; ++pair) {
      const Puncturing puncturing =
          family.puncturings.back() | 1U << pair / kPlaces | 1U << pair % kPlaces;
      // The families come in order, so the first to reach a pattern is its best.
      if (std::popcount(puncturing) == bits && !best.contains(puncturing)) {
        Family& child = best[puncturing] = family;
        child.puncturings.push_back(puncturing);
        child.score += score_of({family.generators, puncturing});
      }
    }
  }
  std::vector<Family> children;
  children.reserve(best.size());
  for (auto& [puncturing, family] : best) {
    children.push_back(std::move(family));
  }
  return children;
}

std::vector<Family> best_mothers() {
  std::vector<Family> mothers;
  for (unsigned taps = 0; taps < 1 << 3 * kOutputs; ++taps) {
    Generators generators{};
    for (int output = 0; output < kOutputs; ++output) {
      generators[output] = 021 | (taps >> 3 * output & 7) << 1;
    }
    if (std::ranges::is_sorted(generators)) {
      mothers.push_back({generators, {}, score_of({generators, ~Puncturing()})});
    }
  }
  keep_best(mothers, kMothersTried);
  return mothers;
}

Family best_family(const Generators& generators) {
  std::vector<Family> families = weakest_codes(generators);
  for (int index = 2; index < kRates; ++index) {
    keep_best(families, kBeam);
    families = strengthened(families, bits_a_byte(rate_at(index)));
  }
  return families.front();
}

}  // namespace

void search_rcpc() {
  const std::vector<Family> mothers = best_mothers();
  std::vector<Family> families = tools::results_of(
      mothers.size(), [&](std::size_t index) { return best_family(mothers[index].generators); });
  keep_best(families, 1);
  std::cout << "generators, octal:" << std::oct;
  for (const unsigned generator : families.front().generators) {
    std::cout << ' ' << generator;
  }
  for (const Puncturing puncturing : families.front().puncturings) {
    std::cout << std::dec << "\n8/" << std::popcount(puncturing) << " free distance "
              << Spectrum({families.front().generators, puncturing}).free_distance()
              << " puncturing 0x" << std::hex << puncturing;
  }
  std::cout << std::dec << '\n';
}

}  // namespace triage::pipelines
