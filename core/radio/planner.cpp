#include "core/radio/planner.hpp"

#include <algorithm>
#include <numeric>

#include "core/coding/allocate/dual.hpp"
#include "core/coding/rcpc/error_rates.hpp"
#include "core/radio/piece.hpp"

namespace triage::radio {
namespace {

using allocate::Options;
using Choices = std::vector<std::size_t>;

constexpr std::size_t kUncoded = 0;
constexpr std::size_t kNotSent = rcpc::kRates;

// By the index of the rate, and then "not sent".
std::vector<Options> options_of(std::span<const Candidate> units, double snr) {
  std::array<rcpc::ErrorRates, rcpc::kRates> errors;
  for (int index = 0; index < rcpc::kRates; ++index) {
    errors[index] = rcpc::error_rates(rcpc::rate_at(index), snr);
  }
  std::vector<Options> all;
  for (const Candidate& unit : units) {
    Options& options = all.emplace_back();
    const Importance worth = unit.importance + unit.as_refresh;
    for (int index = 0; index < rcpc::kRates; ++index) {
      options.push_back(
          {static_cast<double>(channel_bits(unit.size, {rcpc::rate_at(index)}) + unit.entry_bits),
           worth * packet_error_rate(errors[index], checked_size(unit.size))});
    }
    options.push_back({0, worth});
  }
  return all;
}

Choices choose_among_codes(std::vector<Options> units, double budget) {
  for (Options& options : units) {
    options = {options.begin() + 1, options.end() - 1};
  }
  Choices choices = allocate_by_dual(units, budget).chosen;
  for (std::size_t& choice : choices) {
    ++choice;
  }
  return choices;
}

// Equation 5.
class SortedSearch {
 public:
  explicit SortedSearch(std::span<const Options> units) : order_(units.size()) {
    std::iota(order_.begin(), order_.end(), 0);
    std::ranges::stable_sort(order_, {},
                             [&](std::size_t unit) { return units[unit][kNotSent].distortion; });
    for (std::size_t choice = 0; choice < sums_.size(); ++choice) {
      sums_[choice].emplace_back();
      for (const std::size_t unit : order_) {
        sums_[choice].push_back({sums_[choice].back().cost + units[unit][choice].cost,
                                 sums_[choice].back().distortion + units[unit][choice].distortion});
      }
    }
  }

  Choices best_within(double budget) const {
    Cut best = {order_.size(), order_.size(), 1};
    for (std::size_t code = 1; code < kNotSent; ++code) {
      // The more are discarded, the fewer need go uncoded.
      Cut cut = {0, order_.size(), code};
      for (; cut.first_uncoded <= order_.size(); ++cut.first_uncoded) {
        cut.first_coded = std::max(cut.first_coded, cut.first_uncoded);
        while (cut.first_coded > cut.first_uncoded &&
               total({cut.first_uncoded, cut.first_coded - 1, code}).cost <= budget) {
          --cut.first_coded;
        }
        best = total(cut).cost <= budget && total(cut).distortion < total(best).distortion ? cut
                                                                                           : best;
      }
    }
    Choices choices(order_.size(), kNotSent);
    for (std::size_t place = best.first_uncoded; place < order_.size(); ++place) {
      choices[order_[place]] = place < best.first_coded ? kUncoded : best.code;
    }
    return choices;
  }

 private:
  struct Cut {
    std::size_t first_uncoded;
    std::size_t first_coded;
    std::size_t code;
  };

  allocate::Option total(const Cut& cut) const {
    const auto sum = [&](double allocate::Option::*part) {
      return sums_[kNotSent][cut.first_uncoded].*part +
             (sums_[kUncoded][cut.first_coded].*part - sums_[kUncoded][cut.first_uncoded].*part) +
             (sums_[cut.code].back().*part - sums_[cut.code][cut.first_coded].*part);
    };
    return {sum(&allocate::Option::cost), sum(&allocate::Option::distortion)};
  }

  std::vector<std::size_t> order_;          // the least important first
  std::array<Options, kNotSent + 1> sums_;  // for each choice, of the first so many in that order
};

Choices choose(const std::vector<Options>& units, const Settings& settings) {
  double budget = 0;
  for (const Options& options : units) {
    budget += options[index_of(settings.rate)].cost;
  }
  switch (settings.scheme) {
    case Scheme::kDual:
      return allocate_by_dual(units, budget).chosen;
    case Scheme::kDualNoDiscard:
      return choose_among_codes(units, budget);
    case Scheme::kSorted:
      return SortedSearch(units).best_within(budget);
    default:
      return Choices(units.size(), index_of(settings.rate));
  }
}

}  // namespace

Plan plan(std::span<const Candidate> units, const Settings& settings) {
  const std::vector<Options> options = options_of(units, settings.snr);
  const Choices choices = choose(options, settings);
  Plan result;
  for (std::size_t unit = 0; unit < units.size(); ++unit) {
    const std::size_t choice = choices[unit];
    result.rates.push_back(
        choice == kNotSent ? std::nullopt : std::optional(rcpc::rate_at(static_cast<int>(choice))));
    result.expected_loss += units[unit].importance * options[unit][choice].distortion /
                            options[unit][kNotSent].distortion;
  }
  return result;
}

}  // namespace triage::radio
