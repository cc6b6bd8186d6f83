// Section IV of Schier and Welzl: the slices of a GOP of 24 are the inputs of an LT code that is
// not systematic, on a link that loses 5% with a 20% chance that a loss is followed by another.

#include <cmath>
#include <iostream>
#include <numeric>

#include "core/coding/channel/link.hpp"
#include "core/coding/codes/eliminator.hpp"
#include "core/coding/codes/lt.hpp"
#include "core/video/importance/macroblock_estimator.hpp"
#include "pipelines/experiments/experiments.hpp"
#include "pipelines/support/clip.hpp"
#include "tools/support/progress.hpp"
#include "tools/support/text.hpp"

namespace triage::pipelines {
namespace {

constexpr int kGop = 24;
constexpr int kFrames = 300;
constexpr std::array kSymbolsAnInput = {1.04, 1.08, 1.12};

// For each input, the number of symbols that had been sent when it was solved. Only the equations
// matter here, so the symbols carry no bytes.
std::vector<int> send_block(std::span<const Importance> importances, double alpha, Random& random,
                            channel::Link& link) {
  const codes::LtGenerator generator(importances, alpha, static_cast<int>(importances.size()));
  codes::Eliminator eliminator;
  std::vector<int> solved_at(importances.size());
  for (int sent = 1; std::ranges::count(solved_at, 0) > 0; ++sent) {
    codes::Equation equation;
    for (const int input : generator.draw(random)) {
      if (solved_at[input] == 0) {
        equation.terms.push_back({input, 1});
      }
    }
    for (const codes::Solution& solution : link.cross(Time()).empty()
                                               ? std::vector<codes::Solution>()
                                               : eliminator.add(std::move(equation))) {
      solved_at[solution.unknown] = sent;
    }
  }
  return solved_at;
}

struct Trial {
  std::array<double, kSymbolsAnInput.size()> mean_psnr{};
  std::array<double, kSymbolsAnInput.size()> unsolved{};  // percent
  double symbols_needed = 0;                              // for each input
};

Trial run_trial(const Source& source, const Stream& stream,
                const std::vector<importance::Importances>& importances, double alpha,
                std::uint64_t seed) {
  Random random(seed);
  channel::Link link({.loss_percent = 5, .burst = 1.25}, seed);
  std::array<std::vector<bool>, kSymbolsAnInput.size()> is_lost;
  double symbols = 0;
  for (auto first = importances.begin(); first != importances.end();) {
    const auto end = first + std::min<std::ptrdiff_t>(kGop, importances.end() - first);
    std::vector<double> block = flatten({first, end});
    // The paper draws by relevance, whose cube the estimator gives as the importance.
    std::ranges::transform(block, block.begin(), [](double value) { return std::cbrt(value); });
    const std::vector<int> solved_at = send_block(block, alpha, random, link);
    symbols += std::ranges::max(solved_at);
    for (std::size_t rate = 0; rate < is_lost.size(); ++rate) {
      // The first GOP arrives, so that there is something to conceal from.
      const double sent = first == importances.begin()
                              ? 1e9
                              : kSymbolsAnInput[rate] * static_cast<double>(block.size());
      std::ranges::transform(solved_at, std::back_inserter(is_lost[rate]),
                             [sent](int at) { return at > sent; });
    }
    first = end;
  }
  const auto inputs = static_cast<double>(is_lost.front().size());
  Trial trial = {.symbols_needed = symbols / inputs};
  for (std::size_t rate = 0; rate < is_lost.size(); ++rate) {
    trial.mean_psnr[rate] = quality_without(stream, source, is_lost[rate]).mean_psnr;
    trial.unsolved[rate] =
        100 * static_cast<double>(std::ranges::count(is_lost[rate], true)) / inputs;
  }
  return trial;
}

}  // namespace

void repeat_schier(const PaperOptions& options) {
  const Source source = read_source(options.clip, kFrames);
  const Stream stream =
      encode(source, {.kbit_per_second = 2500, .gop = kGop, .x264_options = "slice-max-size=1400"});
  importance::MacroblockEstimator estimator(std::chrono::seconds(1));
  const std::vector<importance::Importances> importances = estimate(estimator, stream);

  tools::Table table = {{"inputs chosen"}};
  for (const double rate : kSymbolsAnInput) {
    table.front().push_back(tools::shortest(rate) + " symbols an input");
  }
  table.front().emplace_back("symbols an input to solve all");
  for (const double alpha : {1.0, codes::LtGenerator::kPaperAlpha}) {
    const std::vector<Trial> trials = tools::results_of(options.seeds, [&](std::size_t seed) {
      return run_trial(source, stream, importances, alpha, seed + 1);
    });
    const auto mean = [&](const auto& figure) {
      return std::transform_reduce(trials.begin(), trials.end(), 0.0, std::plus(), figure) /
             options.seeds;
    };
    table.push_back({alpha == 1 ? "uniformly" : "by importance"});
    for (std::size_t rate = 0; rate < kSymbolsAnInput.size(); ++rate) {
      table.back().push_back(
          tools::fixed(mean([rate](const Trial& trial) { return trial.mean_psnr[rate]; }), 1) +
          " (" +
          tools::fixed(mean([rate](const Trial& trial) { return trial.unsolved[rate]; }), 1) +
          "%)");
    }
    table.back().push_back(
        tools::fixed(mean([](const Trial& trial) { return trial.symbols_needed; }), 3));
  }
  std::cout << "Mean PSNR of the decoded pictures (and the slices left unsolved)\n"
            << tools::to_columns(table);
}

}  // namespace triage::pipelines
