#include "core/duplex/tactics.hpp"

#include <algorithm>
#include <cmath>

#include "core/send/link_plan.hpp"

namespace triage::duplex {
namespace {

using namespace std::chrono_literals;
using send::Repair;
using send::Scheme;

// A loss shows when the next packet or a probe comes.
constexpr Duration kTimeToNotice = 4ms;
constexpr Duration kHysteresis = 2ms;
// A link that has lost nothing so far may start at any time.
constexpr double kLeastPlannedLoss = 0.002;
constexpr double kMostPlannedLoss = 0.5;

bool is_close(double first, double second) {
  return std::abs(first - second) <= 0.1 * std::max(first, second);
}

void plan_for_loss(send::Settings& sending, const channel::LossModel& seen,
                   const send::Settings& present) {
  const double percent = 100 * std::clamp(seen.rate, kLeastPlannedLoss, kMostPlannedLoss);
  sending.loss_percent = is_close(percent, present.loss_percent) ? present.loss_percent : percent;
  sending.burst = is_close(seen.burst, present.burst) ? present.burst : seen.burst;
}

// More parity than this buys nothing that can be seen.
double useful_overhead(const send::Settings& sending) {
  const double encryption = 100 * sending.trailer.real() / sending.mtu.real();
  return encryption + 9 * sending.loss_percent * std::sqrt(sending.burst);
}

Repair choose_repair(const Settings& settings, const LinkView& link, Duration window,
                     Repair present) {
  if (settings.sending.scheme == Scheme::kInterleaved || settings.arq == Arq::kNone ||
      settings.forward_percent == 100 || link.receivers == 0) {
    return Repair::kForward;
  }
  if (settings.sending.scheme == Scheme::kFountain && link.receivers == 1 &&
      !link.has_stock_receiver && !settings.is_multicast) {
    return Repair::kRateless;
  }
  if (settings.forward_percent != kAutomaticShare) {
    return settings.forward_percent == 0 && !settings.answer_savings ? Repair::kRequested
                                                                     : Repair::kMixed;
  }
  // One parity packet serves a whole group, whose members each lack something else.
  if (settings.is_multicast || link.has_stock_receiver || !link.round_trip) {
    return Repair::kForward;
  }
  const Duration margin = present == Repair::kRequested ? -kHysteresis : kHysteresis;
  return link.answer_time + kTimeToNotice + margin < window ? Repair::kRequested : Repair::kForward;
}

Arq choose_arq(const Settings& settings, const LinkView& link, Repair repair) {
  if (settings.sending.scheme == Scheme::kInterleaved || settings.forward_percent == 100 ||
      repair == Repair::kRateless) {
    return Arq::kNone;
  }
  return link.has_stock_receiver && settings.arq == Arq::kAuto ? Arq::kResend : settings.arq;
}

bool answers_coarsely(const send::Settings& sending, Arq arq) {
  const bool is_starved = sending.scheme == Scheme::kAuto && sending.coarse_percent < 100 &&
                          sending.overhead_percent < 1.1 * sending.loss_percent;
  return is_coarse(arq) || (arq == Arq::kAuto && (sending.scheme == Scheme::kSlep || is_starved));
}

// What a packet waits in the pacer is taken from the time for its repair.
Duration longest_wait(const send::Settings& sending, const LinkView& link, Duration window) {
  const Duration latency = sending.latency;
  if (sending.scheme == Scheme::kInterleaved) {
    return latency - window;
  }
  if (sending.max_kbit_per_second > 0) {
    return latency / 2;
  }
  return sending.repair != Repair::kForward
             ? std::max((window - link.answer_time) / 3, latency / 40)
             : latency / 3;
}

}  // namespace

Tactics choose_tactics(const Settings& settings, const LinkView& link, const Tactics& present) {
  Tactics tactics = {settings.sending};
  send::Settings& sending = tactics.sending;
  if (link.latency && !settings.is_multicast) {
    sending.latency = std::min(sending.latency, *link.latency);
  }
  const Duration window = send::repair_window(sending.latency);
  sending.repair = choose_repair(settings, link, window, present.sending.repair);
  tactics.arq = choose_arq(settings, link, sending.repair);
  tactics.longest_wait = longest_wait(sending, link, window);

  const bool is_learning = link.receivers > 0 && settings.learns_loss;
  if (is_learning) {
    plan_for_loss(sending, link.loss, present.sending);
  }
  const double overhead = sending.overhead_percent;
  // An interleaved block pays for its headers first, and would do so with slices.
  const bool may_spend_less = is_learning && sending.scheme != Scheme::kInterleaved;
  const double useful = may_spend_less ? std::min(overhead, useful_overhead(sending)) : overhead;
  tactics.needed_overhead_percent = useful;
  tactics.answers_coarsely = answers_coarsely(sending, tactics.arq);
  sending.needs_spread = tactics.answers_coarsely;
  const bool is_clean = is_learning && !link.has_seen_loss;
  sending.may_trade_slices = useful == overhead && sending.repair != Repair::kMixed && !is_clean;
  if (sending.repair == Repair::kRequested) {
    const double resent = sending.loss_percent / (1 - sending.loss_model().rate);
    tactics.needed_overhead_percent = std::min(useful, 1.5 * resent + 2);
  } else if (sending.repair == Repair::kMixed && overhead > 0) {
    tactics.requested_overhead_percent = overhead * (1 - settings.forward_percent / 100);
    sending.overhead_percent = std::min(useful, overhead - *tactics.requested_overhead_percent);
  } else {
    sending.overhead_percent = useful;
  }
  return tactics;
}

}  // namespace triage::duplex
