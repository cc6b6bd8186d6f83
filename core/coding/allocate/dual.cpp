#include "core/coding/allocate/dual.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace triage::allocate {
namespace {

constexpr int kMostIterations = 200;  // ends a search whose sign never changes
constexpr double kPrecision = 1e-4;   // of the price, relative; the gap search does the rest
// The packets nearest to changing their option are searched again. Both bound only the time.
constexpr std::size_t kCoreSize = 24;     // packets
constexpr int kMostSearchSteps = 20'000;  // changes of option

double lagrangian(const Option& option, Price price) {
  return option.distortion + price * option.cost;
}

void add_up(DualPlan& plan, std::span<const Options> packets) {
  plan.cost = plan.distortion = 0;
  for (std::size_t packet = 0; packet < packets.size(); ++packet) {
    plan.cost += packets[packet][plan.chosen[packet]].cost;
    plan.distortion += packets[packet][plan.chosen[packet]].distortion;
  }
}

template <typename Key>
DualPlan choose_least(std::span<const Options> packets, Price price, Key key) {
  DualPlan plan = {.price = price};
  plan.chosen.reserve(packets.size());
  for (const Options& options : packets) {
    plan.chosen.push_back(std::ranges::min_element(options, {}, key) - options.begin());
  }
  add_up(plan, packets);
  return plan;
}

// Equation 2.
DualPlan plan_at(Price price, std::span<const Options> packets) {
  return choose_least(packets, price, [price](const Option& option) {
    return std::pair(lagrangian(option, price), option.cost);
  });
}

// Equations 3 and 4: the step shrinks tenfold at each change of sign. Steps are taken in the
// price's logarithm, so that the search needs no knowledge of the scale of the distortions.
DualPlan search_price(std::span<const Options> packets, double budget, DualPlan feasible,
                      double first_price) {
  double log_price = std::log(first_price);
  double step = 2;  // a factor of 7.4; it sets only the speed
  double last_sign = 0;
  feasible.price = std::numeric_limits<Price>::infinity();
  for (int iteration = 0; iteration < kMostIterations && step > kPrecision; ++iteration) {
    const DualPlan plan = plan_at(std::exp(log_price), packets);
    const double sign = plan.cost > budget ? 1 : -1;
    if (sign < 0 && plan.price < feasible.price) {
      feasible = plan;
    }
    step /= sign * last_sign < 0 ? 10 : 1;
    log_price += sign * step;
    last_sign = sign;
  }
  return feasible;
}

// Whole packets leave part of the budget unused at any price. Branch and bound closes that gap: no
// plan can beat the Lagrangian bound plus what its options lose at the price.
class GapSearch {
 public:
  GapSearch(std::span<const Options> packets, double budget, const DualPlan& start)
      : packets_(packets), budget_(budget), current_(start), best_(start), core_(packets.size()) {
    bound_ = start.distortion + start.price * (start.cost - budget);
    std::vector<double> nearest;
    for (std::size_t packet = 0; packet < packets.size(); ++packet) {
      double least = std::numeric_limits<double>::infinity();
      for (std::size_t option = 0; option < packets[packet].size(); ++option) {
        least = option == start.chosen[packet] ? least : std::min(least, regret(packet, option));
      }
      nearest.push_back(least);
    }
    std::iota(core_.begin(), core_.end(), 0);
    std::ranges::stable_sort(core_, {}, [&](std::size_t packet) { return nearest[packet]; });
    core_.resize(std::min(core_.size(), kCoreSize));
  }

  DualPlan run() {
    // Plans that change few packets are the likeliest to win, so they come first.
    for (std::size_t changes = 1; changes <= core_.size() && steps_ < kMostSearchSteps; ++changes) {
      change_from(0, changes, 0);
    }
    add_up(best_, packets_);
    return best_;
  }

 private:
  double regret(std::size_t packet, std::size_t option) const {
    return lagrangian(packets_[packet][option], current_.price) -
           lagrangian(packets_[packet][current_.chosen[packet]], current_.price);
  }

  // NOLINTNEXTLINE(misc-no-recursion): at most kCoreSize deep
  void change_from(std::size_t first, std::size_t changes, double regrets) {
    if (changes == 0) {
      constexpr double kRounding = 1e-12;  // of the budget: the drift of the running sum
      best_ = current_.cost <= budget_ * (1 - kRounding) && current_.distortion < best_.distortion
                  ? current_
                  : best_;
      return;
    }
    for (std::size_t at = first; at + changes <= core_.size() && steps_ < kMostSearchSteps; ++at) {
      const std::size_t packet = core_[at];
      const std::size_t original = current_.chosen[packet];
      for (std::size_t option = 0; option < packets_[packet].size(); ++option) {
        if (const double total = regrets + regret(packet, option);
            option != original && bound_ + total < best_.distortion) {
          ++steps_;
          switch_to(packet, option);
          change_from(at + 1, changes - 1, total);
          switch_to(packet, original);
        }
      }
    }
  }

  void switch_to(std::size_t packet, std::size_t option) {
    const Option& old = packets_[packet][current_.chosen[packet]];
    current_.cost += packets_[packet][option].cost - old.cost;
    current_.distortion += packets_[packet][option].distortion - old.distortion;
    current_.chosen[packet] = option;
  }

  std::span<const Options> packets_;
  double budget_;
  DualPlan current_;
  DualPlan best_;
  std::vector<std::size_t> core_;
  double bound_ = 0;
  int steps_ = 0;
};

}  // namespace

DualPlan allocate_by_dual(std::span<const Options> packets, double budget) {
  DualPlan richest = plan_at(0, packets);
  if (richest.cost <= budget) {
    return richest;
  }
  DualPlan cheapest = choose_least(
      packets, 0, [](const Option& option) { return std::pair(option.cost, option.distortion); });
  if (cheapest.cost >= budget) {
    return cheapest;
  }
  const double mean_slope =
      (cheapest.distortion - richest.distortion) / (richest.cost - cheapest.cost);
  const DualPlan found = search_price(packets, budget, cheapest, mean_slope);
  return std::isinf(found.price) ? cheapest : GapSearch(packets, budget, found).run();
}

}  // namespace triage::allocate
