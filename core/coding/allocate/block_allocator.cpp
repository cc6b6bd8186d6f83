#include "core/coding/allocate/block_allocator.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <limits>
#include <numeric>
#include <utility>

#include "core/base/vectorise.hpp"
#include "core/coding/codes/reed_solomon.hpp"

namespace triage::allocate {
namespace {

// A packet takes one symbol of the code whatever its size, so size plays no part here.
// Blocks are short, so counting the keys above each is quicker than sorting.
TRIAGE_VECTORISED std::vector<int> rank_for_protection(std::span<const Packet> packets) {
  constexpr std::int64_t kEssential = std::int64_t{1} << 62;
  constexpr std::int64_t kPlaceMask = 0xff;  // of equal packets, the earlier ranks higher
  std::array<std::int64_t, codes::kLongestBlock> storage;
  const std::span keys(storage.data(), packets.size());
  for (std::size_t index = 0; index < keys.size(); ++index) {
    // Numbers that are not negative are in the order of their bits.
    const auto bits = std::bit_cast<std::int64_t>(std::max(0.0, packets[index].importance));
    keys[index] = (packets[index].essential ? kEssential : 0) | (bits >> 1 & ~kPlaceMask) |
                  (kPlaceMask - static_cast<std::int64_t>(index));
  }
  std::vector<int> ranking(keys.size());
  for (std::size_t index = 0; index < keys.size(); ++index) {
    std::int64_t above = 0;
    for (const std::int64_t key : keys) {
      above += key > keys[index] ? 1 : 0;
    }
    ranking[above] = static_cast<int>(index);
  }
  return ranking;
}

// For each amount of parity, the best number of packets to cover among those that cost the same.
class BestCovers {
 public:
  // `residuals` are by parity. `inside` is the importance covered, and `outside` the rest's
  // distortion.
  TRIAGE_VECTORISED void offer(int covered, std::span<const double> residuals, Importance inside,
                               double outside) {
    if (residuals.size() > distortions_.size()) {
      distortions_.resize(residuals.size(), std::numeric_limits<double>::infinity());
      covered_.resize(residuals.size());
    }
    double* const distortions = distortions_.data();
    std::int64_t* const counts = covered_.data();
    for (std::size_t parity = 0; parity < residuals.size(); ++parity) {
      const double distortion = residuals[parity] * inside + outside;
      const bool is_better = distortion < distortions[parity];
      counts[parity] = is_better ? covered : counts[parity];
      distortions[parity] = is_better ? distortion : distortions[parity];
    }
  }

  // `each` is the size of a parity packet.
  void move_to(std::vector<Protection>& choices, ByteCount each, int stretch) {
    for (int parity = 1; parity < std::ssize(distortions_); ++parity) {
      choices.push_back({static_cast<int>(covered_[parity]), parity,
                         ByteCount(each.count() * parity / stretch), distortions_[parity]});
    }
    distortions_.clear();
    covered_.clear();
  }

 private:
  std::vector<double> distortions_;
  std::vector<std::int64_t> covered_;
};

// The packets that may go, first to last.
std::vector<int> rank_for_discarding(Strategy strategy, std::span<const Packet> packets) {
  std::vector<int> ranking(packets.size());
  std::iota(ranking.begin(), ranking.end(), 0);
  std::erase_if(ranking, [&](int index) { return packets[index].essential; });
  std::ranges::stable_sort(ranking, {}, [&](int index) {
    return strategy == Strategy::kEqual ? blind_rank(index)
                                        : packets[index].importance / packets[index].size.real();
  });
  return ranking;
}

Plan plan_after_discards(std::span<const int> discards, ByteCount budget, Strategy strategy,
                         const Block& block, const ResidualLoss& residual) {
  Plan plan = {.fates = std::vector(block.packets.size(), Fate::kBare)};
  for (const int index : discards) {
    plan.fates[index] = Fate::kDiscarded;
    plan.distortion += block.packets[index].importance;
  }
  std::vector<Packet> sent;
  std::vector<std::size_t> place_in_block;
  for (std::size_t index = 0; index < block.packets.size(); ++index) {
    if (plan.fates[index] != Fate::kDiscarded) {
      sent.push_back(block.packets[index]);
      place_in_block.push_back(index);
      plan.bytes += block.packets[index].size;
    }
  }
  const ProtectionChoices choices(strategy, {sent, block.parity_header}, residual);
  const Protection& protection = choices.best_at(0, budget - plan.bytes);
  for (const int index : std::span(choices.ranking()).first(protection.covered)) {
    plan.fates[place_in_block[index]] = Fate::kProtected;
  }
  plan.parity = protection.parity;
  plan.bytes += protection.bytes;
  plan.distortion += protection.distortion;
  return plan;
}

}  // namespace

double blind_rank(std::int64_t position) {
  // Multiples of the golden ratio, so the lowest ranks are evenly spread at any share.
  constexpr std::uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
  return static_cast<double>(static_cast<std::uint64_t>(position + 1) * kGoldenRatio) * 0x1p-64;
}

Plan plan_within(ByteCount budget, Strategy strategy, const Block& block,
                 const ResidualLoss& residual) {
  const std::vector<int> order = rank_for_discarding(strategy, block.packets);
  const auto plan_with = [&](std::size_t discards) {
    return plan_after_discards(std::span(order).first(discards), budget, strategy, block, residual);
  };
  std::size_t discards = 0;
  Plan best = plan_with(discards);
  while (best.bytes > budget && discards < order.size()) {
    best = plan_with(++discards);
  }
  while (strategy == Strategy::kDiscard && discards < order.size()) {
    if (Plan plan = plan_with(++discards); plan.distortion < best.distortion) {
      best = std::move(plan);
    }
  }
  return best;
}

Price worth_of_sending(const Packet& packet, const channel::LossModel& model) {
  if (packet.essential) {
    return std::numeric_limits<Price>::infinity();
  }
  return (1 - model.rate) * packet.importance / packet.size.real();
}

ProtectionChoices::ProtectionChoices(Strategy strategy, const Block& block,
                                     const ResidualLoss& residual)
    : ranking_(rank_for_protection(block.packets)) {
  const int count = static_cast<int>(block.packets.size());
  const auto essentials = std::ranges::count_if(block.packets, &Packet::essential);
  const double loss = residual.model().rate;
  Importance total = 0;
  for (const int index : ranking_) {
    total += block.packets[index].importance;
  }
  choices_.push_back({.distortion = loss * total});

  BestCovers covers;
  Importance inside = 0;
  ByteCount longest;
  for (int covered = 1; covered <= count; ++covered) {
    const Packet& packet = block.packets[ranking_[covered - 1]];
    inside += packet.importance;
    if (packet.size > longest) {
      covers.move_to(choices_, longest + block.parity_header, residual.stretch());
      longest = packet.size;
    }
    if (covered >= (strategy == Strategy::kEqual ? count : essentials)) {
      covers.offer(covered, residual.worthwhile(covered), inside, loss * (total - inside));
    }
  }
  covers.move_to(choices_, longest + block.parity_header, residual.stretch());
}

const Protection& ProtectionChoices::best_at(Price price, ByteCount limit) const {
  const auto cost = [price](const Protection& choice) {
    return choice.distortion + price * choice.bytes.real();
  };
  const Protection* best = &choices_.front();
  for (const Protection& choice : choices_) {
    if (choice.bytes <= limit && cost(choice) < cost(*best)) {
      best = &choice;
    }
  }
  return *best;
}

std::vector<Demand> ProtectionChoices::demand() const {
  Options options;
  options.reserve(choices_.size());
  for (const Protection& choice : choices_) {
    options.push_back({choice.bytes.real(), choice.distortion});
  }
  return demand_of(std::move(options));
}

}  // namespace triage::allocate
