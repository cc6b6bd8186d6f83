#include "core/link/bond/loss_estimator.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr Duration kSpell = 80ms;  // a little under the reports' interval, so each makes one
// At 1 Mbit/s that is a thousand packets, which give 5% loss to within a seventh.
constexpr Duration kMemory = 8s;
// The logarithm of the odds at which two rates are believed over one. With it, a step from 1% to
// 10% is found within two seconds, and a steady 1% is seldom taken for a step.
constexpr double kProofOfChange = 6.5;
// The guess counts as this many packets, and fades in about a second.
constexpr double kGuessPackets = 40;
// In packets, and as a share. Past these the link is out, and no code is worth planning.
constexpr double kLongestBurst = 30;
constexpr double kHighestRate = 0.9;
// Standard deviations by which runs must be longer than chance, before they count as bursts.
constexpr double kProofOfBursts = 2.5;

double log_likelihood(double events, double packets) {
  return events > 0 && packets > 0 ? events * std::log(events / packets) : 0;
}

}  // namespace

void LossEstimator::add(const wire::LossTally& tally, Time now) {
  const wire::LossTally before = std::exchange(previous_, tally).value_or(tally);
  // Losses fall when a late packet comes.
  const auto growth = [](std::uint32_t to, std::uint32_t from) {
    return static_cast<double>(static_cast<std::int32_t>(to - from));
  };
  const double expected = growth(tally.expected, before.expected);
  if (expected < 0 || (expected == 0 && spells_.empty())) {
    return;
  }
  if (spells_.empty() || (expected > 0 && now - spells_.back().start >= kSpell)) {
    spells_.push_back({now});
  }
  spells_.back().expected += expected;
  spells_.back().lost += growth(tally.lost, before.lost);
  spells_.back().runs += growth(tally.runs, before.runs);
  while (spells_.size() > 1 && spells_.front().start < now - kMemory) {
    spells_.pop_front();
  }
  forget_before_change();
}

channel::LossModel LossEstimator::model(Time now) const {
  const Spell seen = total();
  if (seen.expected <= 0) {
    return guess_;
  }
  const double guessed = kGuessPackets * std::exp(-to_seconds(now - start_));
  const double lost = std::clamp(seen.lost, 0.0, seen.expected);
  const double rate =
      std::min((lost + guessed * guess_.rate) / (seen.expected + guessed), kHighestRate);
  if (seen.runs < 1) {
    return {rate, guessed > 1 ? guess_.burst : 1};
  }
  // Independent losses also meet by chance.
  const bool is_bursty =
      lost > seen.runs / (1 - rate) + kProofOfBursts * std::sqrt(seen.runs * rate) + 1;
  return {rate, is_bursty ? std::min(lost / seen.runs, kLongestBurst) : 1};
}

LossEstimator::Spell LossEstimator::total() const {
  Spell sum;
  for (const Spell& spell : spells_) {
    sum.expected += spell.expected;
    sum.lost += spell.lost;
    sum.runs += spell.runs;
  }
  return sum;
}

// It goes by runs, since the losses of one burst are no separate evidence.
void LossEstimator::forget_before_change() {
  const Spell all = total();
  double best = kProofOfChange + log_likelihood(all.runs, all.expected);
  std::ptrdiff_t change = 0;
  Spell earlier;
  for (std::ptrdiff_t index = 1; index < std::ssize(spells_); ++index) {
    earlier.expected += spells_[index - 1].expected;
    earlier.runs += spells_[index - 1].runs;
    const double apart = log_likelihood(earlier.runs, earlier.expected) +
                         log_likelihood(all.runs - earlier.runs, all.expected - earlier.expected);
    if (apart > best) {
      best = apart;
      change = index;
    }
  }
  spells_.erase(spells_.begin(), spells_.begin() + change);
}

}  // namespace triage::transport
