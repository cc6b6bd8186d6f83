#include "core/link/rate/loss_causes.hpp"

#include <utility>

namespace triage::transport {

using namespace std::chrono_literals;

std::optional<Duration> OverflowTest::add(const Delivery& packet) {
  constexpr double kKept = 0.997;  // for each packet: some seconds of a usual stream
  // In standard deviations. The test runs at each loss, so chance must seldom reach it.
  constexpr double kProof = 4;
  constexpr double kFewestLosses = 3.5;
  constexpr double kShortestDepth = 0.002;  // seconds: two of RFC 8888's ticks
  // Only the first loss of a run counts, since a radio's bursts are no separate evidence.
  const std::optional<Delivery> previous = std::exchange(previous_, packet);
  if (!previous || previous->fate != Delivery::Fate::kArrived ||
      packet.fate == Delivery::Fate::kUnknown) {
    return std::nullopt;
  }
  const double wait = std::max(to_seconds(previous->arrival - packet.sent), 0.0);
  const double lost = packet.fate == Delivery::Fate::kLost ? 1 : 0;
  sums_ = {kKept * sums_.packets + 1, kKept * sums_.waits + wait,
           kKept * sums_.squares + wait * wait, kKept * sums_.losses + lost,
           kKept * sums_.waits_of_losses + lost * wait};
  if (lost == 0 || sums_.losses < kFewestLosses) {
    return std::nullopt;
  }
  const double mean = sums_.waits / sums_.packets;
  const double variance = std::max(sums_.squares / sums_.packets - mean * mean, 0.0);
  const double depth = sums_.waits_of_losses / sums_.losses;
  if (depth < kShortestDepth || depth - mean <= kProof * std::sqrt(variance / sums_.losses)) {
    return std::nullopt;
  }
  sums_ = {};
  return from_seconds(depth);
}

void PolicerTest::note_sent(ByteCount size, Duration gap) {
  constexpr Duration kLongestGap = 1s;  // a longer one is a pause of the source
  sent_ += size;
  sending_time_ += std::clamp(gap, Duration(), kLongestGap);
}

void PolicerTest::add(const wire::LossTally& tally, Time now) {
  constexpr Duration kSpell = 1s;
  constexpr Duration kSettling = 300ms;  // a long round trip
  constexpr int kFewestPackets = 60;     // tell 20% loss from none
  constexpr int kFewestToJudge = 6;
  const wire::LossTally first = first_.value_or(tally);
  const auto expected = static_cast<std::int32_t>(tally.expected - first.expected);
  const double lost = static_cast<std::int32_t>(tally.lost - first.lost);
  const double runs = static_cast<std::int32_t>(tally.runs - first.runs);
  const double loss = expected > 0 ? std::clamp(lost / expected, 0.0, 1.0) : 0;
  const bool has_stopped = has_loss_stopped(tally, loss, runs / std::max(expected - lost, 1.0));
  // An early trial only lifts its limit, so it need not wait for the packets that the limit holds
  // up.
  const bool has_enough =
      expected >= kFewestPackets || (loss_before_ && cures_ + 1 < kCuresToBeSure);
  const bool is_over = is_settling_ ? now - start_ >= kSettling
                                    : has_stopped || (now - start_ >= kSpell && has_enough);
  if (first_ && expected >= 0 && !is_over) {
    return;
  }
  const bool was_settling = std::exchange(is_settling_, false);
  if (!was_settling && ((has_stopped && loss > loss_before_.value_or(0) / 2) ||
                        (loss_before_ && expected < kFewestToJudge))) {
    // A policer's loss would not stop while the rate stays the same.
    limit_ = loss_before_ = std::nullopt;
    cures_ = 0;
  } else if (!was_settling && expected > 0) {
    judge(loss, runs, sent_.real() / to_seconds(std::max(sending_time_, kSettling)));
  }
  first_ = tally;
  start_ = now;
  sent_ = ByteCount();
  sending_time_ = {};
}

// A thin stream takes seconds to fill an interval, but shows this much sooner. `run_chance` is that
// of a loss after an arrival.
bool PolicerTest::has_loss_stopped(const wire::LossTally& tally, double loss, double run_chance) {
  constexpr double kMissingRuns = 6;  // by chance, that happens once in 400 times
  last_loss_ = tally.lost != last_loss_.lost ? tally : last_loss_;
  run_chance_ = loss_before_ ? run_chance_ : run_chance;
  const auto clean = static_cast<std::int32_t>(tally.expected - last_loss_.expected);
  const bool is_heavy = loss_before_ || (!limit_ && loss > radio_loss_);
  return is_heavy && clean * run_chance_ > kMissingRuns;
}

void PolicerTest::forget_losses(Time until) {
  is_settling_ = true;
  start_ = until;
  if (std::exchange(loss_before_, std::nullopt)) {
    limit_.reset();
  }
}

void PolicerTest::judge(double loss, double runs, ByteRate rate) {
  constexpr double kProof = 2.5;          // standard deviations
  constexpr double kCured = 0.5;          // of the loss before; a policer's falls to nothing
  constexpr double kRadioMargin = 1.2;    // over its measured loss
  constexpr double kRadioFading = 0.995;  // a spell: a policer is found again within minutes
  // For each spell without more loss. It soon gets rid of a limit that has been lifted.
  constexpr double kLeastGrowth = 0.015;
  constexpr double kGrowthSpeedsUp = 1.3;
  constexpr double kUnneeded = 1.5;  // times what is sent
  constexpr double kNegligible = 0.02;
  constexpr double kDeepestCut = 0.25;
  constexpr double kHopeless = 0.33;  // no usual overhead repairs it, so a lower rate costs nothing
  constexpr int kMostCuts = 4;        // in one trial
  const std::optional<double> before = std::exchange(loss_before_, std::nullopt);
  radio_loss_ = std::max(radio_loss_ * kRadioFading, kUsualRadioLoss);
  const double deviation = loss / std::sqrt(std::max(runs, 1.0));
  // One cut need not be enough where others fill the same queue, or where a policer is known.
  const bool is_promising = before && (loss < kCured * *before || cures_ >= kCuresToBeSure);
  const bool may_need_more = before && loss > (is_promising ? kUsualRadioLoss : kHopeless);
  cuts_ = may_need_more ? cuts_ + 1 : 0;
  if (may_need_more && cuts_ < kMostCuts) {
    limit_ = rate * std::max(1 - loss, kDeepestCut);
    loss_before_ = before;
    is_settling_ = true;
  } else if (before && loss > std::max(kCured * *before, kUsualRadioLoss)) {
    radio_loss_ = std::max(kRadioMargin * std::max(*before, loss), radio_loss_);
    limit_.reset();
    cures_ = 0;
  } else if (before && ++cures_ < kCuresToBeSure) {
    // A fade may have ended by itself, so the loss must also come back with the rate.
    is_settling_ = true;
    limit_.reset();
  } else if (before) {
    loss_under_limit_ = std::max(loss, kNegligible);
  } else if (limit_ ? loss - deviation > loss_under_limit_
                    : loss - kProof * deviation > radio_loss_) {
    limit_ = rate * std::max(1 - loss, kDeepestCut);
    loss_before_ = loss;
    growth_ = 0;
    is_settling_ = true;
  } else if (limit_) {
    growth_ = growth_ * kGrowthSpeedsUp + kLeastGrowth;
    limit_ = *limit_ > kUnneeded * rate ? std::nullopt : std::optional(*limit_ * (1 + growth_));
  } else {
    cures_ = 0;
  }
}

}  // namespace triage::transport
