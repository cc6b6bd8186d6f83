#include <gtest/gtest.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <functional>
#include <numeric>

#include "core/base/random.hpp"
#include "core/coding/allocate/chunks.hpp"
#include "core/coding/allocate/huang.hpp"

namespace triage::allocate {
namespace {

constexpr ByteCount kHeader(24);
constexpr double kNever = std::numeric_limits<double>::infinity();

std::vector<Packet> random_packets(Random& random, std::size_t count) {
  std::vector<Packet> packets(count);
  for (Packet& packet : packets) {
    packet = {ByteCount(100 + static_cast<std::int64_t>(random.below(1100))),
              std::exp(6 * random.uniform())};
  }
  return packets;
}

// The chance of one pattern of losses, a bit for each packet.
double chance_of(unsigned pattern, int length, const channel::LossModel& model) {
  double chance = 1;
  double loss = model.rate;
  for (int at = 0; at < length; ++at) {
    const bool is_lost = (pattern >> at & 1) != 0;
    chance *= is_lost ? loss : 1 - loss;
    loss = is_lost ? model.after_loss() : model.after_arrival();
  }
  return chance;
}

// The least of `cost` over every way to give each of `count` items one of `choices`.
double least_of_all(std::size_t count, std::size_t choices,
                    const std::function<double(const std::vector<std::size_t>&)>& cost) {
  double least = kNever;
  std::vector<std::size_t> chosen(count);
  for (std::size_t carry = 0; carry < count;) {
    least = std::min(least, cost(chosen));
    for (carry = 0; carry < count && ++chosen[carry] == choices; ++carry) {
      chosen[carry] = 0;
    }
  }
  return least;
}

TEST(ResidualLoss, EqualsTheSumOverEveryPatternOfLosses) {
  for (const channel::LossModel model : {channel::LossModel{0.1, 1}, channel::LossModel{0.05, 3}}) {
    const ResidualLoss residual(model);
    for (int parity = 0; parity < 5; ++parity) {
      const int length = 7 + parity;
      double expected = 0;
      for (unsigned pattern = 0; pattern < 1U << length; ++pattern) {
        expected += std::popcount(pattern) > parity
                        ? chance_of(pattern, length, model) * std::popcount(pattern) / length
                        : 0;
      }
      EXPECT_NEAR(residual(7, parity), expected, 1e-12);
    }
  }
}

TEST(Huang, GivesTheFiguresOfAWorkedCase) {
  const std::vector<Importance> distortions = {1, 2, 3, 4, 50, 60, 70, 80};
  // With one check packet, a quarter lost leaves three packets protected.
  const huang::Problem problem = {distortions, 9, 0.25};
  EXPECT_DOUBLE_EQ(huang::protect_all(problem).distortion, 0.25 * 270);
  EXPECT_DOUBLE_EQ(huang::protect_subset(problem).distortion, 0.25 * 60);
  const huang::Plan plan = huang::discard_and_protect(problem);
  EXPECT_EQ(plan.discarded, 1);
  EXPECT_EQ(plan.protected_, 6);
  EXPECT_DOUBLE_EQ(plan.distortion, 1 + 0.25 * 2);
}

TEST(Huang, TheDiscreteAlgorithmEqualsAnExhaustiveSearch) {
  constexpr int kPackets = 7;
  Random random(1);
  for (int round = 0; round < 150; ++round) {
    std::vector<Importance> distortions(kPackets);
    std::ranges::generate(distortions, [&] { return std::exp(5 * random.uniform()); });
    std::ranges::sort(distortions);
    const int n = kPackets - 2 + round % 5;  // n < k, n = k and n > k
    const huang::Problem problem = {distortions, n, 0.02 + 0.4 * random.uniform()};
    const double least = least_of_all(kPackets, 3, [&](const std::vector<std::size_t>& fates) {
      const auto checks = static_cast<double>(n - kPackets + std::ranges::count(fates, 0U));
      const std::array share_lost = {1.0, problem.p, 0.0};
      const bool is_possible = checks >= 0 && static_cast<double>(std::ranges::count(fates, 2U)) <=
                                                  checks * (1 - problem.p) / problem.p;
      return is_possible ? std::inner_product(fates.begin(), fates.end(), distortions.begin(), 0.0,
                                              std::plus(),
                                              [&](std::size_t fate, double distortion) {
                                                return share_lost[fate] * distortion;
                                              })
                         : kNever;
    });
    const double found = huang::discard_and_protect(problem).distortion;
    EXPECT_NEAR(found, least, 1e-9);
    EXPECT_LE(huang::lower_bound(problem), found + 1e-9);
    EXPECT_LE(found, huang::protect_subset(problem).distortion + 1e-9);
  }
}

// The expected distortion and the bytes when these fates get this much parity.
std::pair<double, ByteCount> evaluate(std::span<const Packet> packets,
                                      const std::vector<Fate>& fates, int parity,
                                      const ResidualLoss& residual) {
  const auto covered = static_cast<int>(std::ranges::count(fates, Fate::kProtected));
  double distortion = 0;
  ByteCount bytes;
  ByteCount longest;
  for (std::size_t index = 0; index < packets.size(); ++index) {
    const std::array share_lost = {1.0, residual.model().rate, residual(covered, parity)};
    distortion += share_lost[static_cast<std::size_t>(fates[index])] * packets[index].importance;
    bytes += fates[index] == Fate::kDiscarded ? ByteCount() : packets[index].size;
    longest = fates[index] == Fate::kProtected ? std::max(longest, packets[index].size) : longest;
  }
  return {distortion, bytes + (longest + kHeader) * parity};
}

// A strategy discards in the order of worth per byte and protects in the order of importance.
bool is_choice_of(Strategy strategy, std::span<const Packet> packets,
                  const std::vector<Fate>& fates) {
  for (std::size_t a = 0; a < packets.size(); ++a) {
    for (std::size_t b = 0; b < packets.size(); ++b) {
      const bool a_is_worth_more = packets[a].importance / packets[a].size.real() >
                                   packets[b].importance / packets[b].size.real();
      if ((fates[a] == Fate::kDiscarded &&
           (strategy != Strategy::kDiscard || (fates[b] != Fate::kDiscarded && a_is_worth_more))) ||
          (fates[a] == Fate::kBare && fates[b] == Fate::kProtected &&
           (strategy == Strategy::kEqual || packets[a].importance > packets[b].importance))) {
        return false;
      }
    }
  }
  return true;
}

TEST(BlockAllocator, EachStrategyEqualsAnExhaustiveSearchOfItsChoices) {
  Random random(2);
  for (int round = 0; round < 45; ++round) {
    const auto strategy = static_cast<Strategy>(round % 3);
    const std::vector<Packet> packets = random_packets(random, 6);
    const ResidualLoss residual({0.05 + 0.25 * random.uniform(), round % 2 == 0 ? 1 : 2.5});
    const ByteCount budget = evaluate(packets, std::vector(6, Fate::kBare), 0, residual).second +
                             ByteCount(static_cast<std::int64_t>(random.below(2500)));
    const double least = least_of_all(6, 3, [&](const std::vector<std::size_t>& chosen) {
      std::vector<Fate> fates;
      std::ranges::transform(chosen, std::back_inserter(fates),
                             [](std::size_t fate) { return static_cast<Fate>(fate); });
      double best = kNever;
      for (int parity = 0; parity < 60 && is_choice_of(strategy, packets, fates); ++parity) {
        const auto [distortion, bytes] = evaluate(packets, fates, parity, residual);
        best = bytes <= budget ? std::min(best, distortion) : best;
      }
      return best;
    });
    const Plan plan = plan_within(budget, strategy, {packets, kHeader}, residual);
    EXPECT_NEAR(plan.distortion, least, 1e-4) << round;
    EXPECT_NEAR(plan.distortion, evaluate(packets, plan.fates, plan.parity, residual).first, 1e-9);
    EXPECT_LE(plan.bytes, budget);
  }
}

TEST(BlockAllocator, AShortBudgetDiscardsAnythingButParameterSets) {
  Random random(3);
  std::vector<Packet> packets = random_packets(random, 10);
  packets[4] = {ByteCount(60), 0, true};
  for (const Strategy strategy : {Strategy::kEqual, Strategy::kSubset, Strategy::kDiscard}) {
    const Plan plan =
        plan_within(ByteCount(3000), strategy, {packets, kHeader}, ResidualLoss({0.2, 1}));
    EXPECT_LE(plan.bytes, ByteCount(3000));
    EXPECT_EQ(plan.fates[4], plan.parity > 0 ? Fate::kProtected : Fate::kBare);
  }
}

TEST(PriceFinder, FindsThePriceThatSpendsTheMeans) {
  PriceFinder finder;
  finder.record({100, ByteCount(1000)});
  finder.record({1, ByteCount(1000)});
  EXPECT_NEAR(finder.price_for(500), 100, 20);
  EXPECT_NEAR(finder.price_for(1500), 1, 0.2);
  finder.fade(0.5);
  EXPECT_EQ(finder.price_for(1500), 0);
}

TEST(DualAllocator, ComesWithinOnePercentOfAnExhaustiveSearch) {
  Random random(4);
  for (int round = 0; round < 200; ++round) {
    std::vector<Options> packets;
    double plain = 0;
    for (const Packet& packet : random_packets(random, 6)) {
      const double size = packet.size.real();
      const auto coded = [&](double rate, double bit_errors) {
        return Option{size / rate, packet.importance * (1 - std::pow(1 - bit_errors, size))};
      };
      packets.push_back(
          {{0, packet.importance}, coded(1, 2e-3), coded(0.66, 2e-4), coded(0.4, 1e-6)});
      plain += size;
    }
    const double budget = plain * (0.3 + 2 * random.uniform());
    const double least = least_of_all(6, 4, [&](const std::vector<std::size_t>& chosen) {
      Option total;
      for (std::size_t packet = 0; packet < packets.size(); ++packet) {
        total = {total.cost + packets[packet][chosen[packet]].cost,
                 total.distortion + packets[packet][chosen[packet]].distortion};
      }
      return total.cost <= budget ? total.distortion : kNever;
    });
    const DualPlan plan = allocate_by_dual(packets, budget);
    EXPECT_LE(plan.cost, budget);
    EXPECT_LE(plan.distortion, 1.01 * least) << round;
  }
}

TEST(ChunkAllocator, ComesWithinOnePercentOfAnExhaustiveSearch) {
  constexpr int kPackets = 6;
  Random random(5);
  for (int round = 0; round < 40; ++round) {
    const std::vector<Packet> slices = random_packets(random, 5);
    const channel::LossModel model = {0.05 + 0.2 * random.uniform(), round % 2 == 0 ? 1.0 : 2.0};
    // By k, the chance that fewer packets arrive. A k of zero stands for "not sent".
    std::array<double, kPackets + 1> failure = {kDiscardPenalty};
    for (unsigned pattern = 0; pattern < 1U << kPackets; ++pattern) {
      for (int k = kPackets - std::popcount(pattern) + 1; k <= kPackets; ++k) {
        failure[k] += chance_of(pattern, kPackets, model);
      }
    }
    const ByteCount budget(2000 + static_cast<std::int64_t>(random.below(6000)));
    const auto distortion_of = [&](const std::vector<std::size_t>& codes) {
      Option total;
      for (std::size_t slice = 0; slice < slices.size(); ++slice) {
        total.cost += codes[slice] == 0 ? 0
                                        : slices[slice].size.real() * kPackets /
                                              static_cast<double>(codes[slice]);
        total.distortion += failure[codes[slice]] * slices[slice].importance;
      }
      return total.cost <= budget.real() ? total.distortion : kNever;
    };
    std::vector<std::size_t> codes(slices.size());
    for (const ChunkPlan::Member& member : plan_chunks(slices, kPackets, budget, model).members) {
      codes[member.slice] = member.k;
    }
    EXPECT_LE(distortion_of(codes), 1.01 * least_of_all(slices.size(), kPackets + 1, distortion_of))
        << round;
  }
}

}  // namespace
}  // namespace triage::allocate
