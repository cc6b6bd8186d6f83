#include "core/endpoint/session/protection_policy.hpp"

#include <algorithm>
#include <cmath>

#include "core/rtp/protect/scheme.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// A loss shows when the next packet or a probe comes.
constexpr Duration kTimeToNotice = 4ms;
// Keeps the jitter of a round trip near the limit from changing the mode to and fro.
constexpr Duration kHysteresis = 2ms;
// Shares of the packets. A link that has lost nothing so far may start at any time, and past one
// half no budget buys enough to plan for.
constexpr double kLeastPlannedLoss = 0.002;
constexpr double kMostPlannedLoss = 0.5;

// A new loss model needs new tables, and a tenth is within the estimate's own error.
bool is_close(double first, double second) {
  return std::abs(first - second) <= 0.1 * std::max(first, second);
}

void plan_for_loss(ProtectionSettings& planned, const channel::LossModel& seen,
                   const ProtectionSettings& present) {
  const double percent = 100 * std::clamp(seen.rate, kLeastPlannedLoss, kMostPlannedLoss);
  planned.loss_percent = is_close(percent, present.loss_percent) ? present.loss_percent : percent;
  planned.burst = is_close(seen.burst, present.burst) ? present.burst : seen.burst;
}

// In percent. More parity than nine times the loss buys nothing that can be seen.
double useful_overhead(const ProtectionSettings& planned) {
  const double encryption = 100 * planned.trailer.real() / planned.mtu.real();
  return encryption + 9 * planned.loss_percent * std::sqrt(planned.burst);
}

// In percent: each loss once, half as much again for spares, and two for status packets.
double retransmission_overhead(const ProtectionSettings& planned) {
  return 1.5 * (planned.loss_percent / (1 - planned.loss_model().rate)) + 2;
}

bool may_retransmit(const SendSettings& settings) {
  return !traits_of(settings.protection.scheme).holds_media && settings.arq != Arq::kNone &&
         settings.forward_percent != 100;
}

RepairMode choose_mode(const SendSettings& settings, const LinkEstimate& link, Duration window,
                       RepairMode present) {
  if (!may_retransmit(settings) || link.receivers == 0) {
    return RepairMode::kForward;
  }
  const bool is_plain_unicast =
      !link.has_stock_receiver && !settings.is_multicast && !link.finds_losses;
  if (traits_of(settings.protection.scheme).can_be_rateless && link.receivers == 1 &&
      is_plain_unicast) {
    return RepairMode::kRateless;
  }
  if (settings.forward_percent != kAutomaticShare) {
    return settings.forward_percent == 0 && !settings.retransmission_savings
               ? RepairMode::kRequested
               : RepairMode::kMixed;
  }
  // One parity packet serves a whole group, whose members each lack something else.
  // A stock receiver may never give a round trip, and has no use for parity.
  if (settings.is_multicast || !link.all_send_nacks ||
      !(link.round_trip || link.has_stock_receiver)) {
    return RepairMode::kForward;
  }
  const Duration margin = present == RepairMode::kRequested ? -kHysteresis : kHysteresis;
  return link.retry_time + kTimeToNotice + margin < window ? RepairMode::kRequested
                                                           : RepairMode::kForward;
}

Arq choose_arq(const SendSettings& settings, const LinkEstimate& link, RepairMode mode) {
  if (!may_retransmit(settings) || mode == RepairMode::kRateless) {
    return Arq::kNone;
  }
  // A bond follows each copy of a packet, which it could not do for parity.
  return link.finds_losses || (link.has_stock_receiver && settings.arq == Arq::kAuto)
             ? Arq::kResend
             : settings.arq;
}

bool answers_coarsely(const ProtectionSettings& planned, Arq arq) {
  const auto prefers_copies = traits_of(planned.scheme).answers_coarsely;
  return traits_of(arq).is_coarse ||
         (arq == Arq::kAuto && prefers_copies != nullptr && prefers_copies(planned));
}

// What a packet waits in the pacer is taken from the time for its repair. So it gets a third of
// what that repair can spare, or half the latency where the user's cap must be kept.
Duration longest_wait(const ProtectionSettings& planned, const LinkEstimate& link,
                      Duration window) {
  const Duration latency = planned.latency;
  if (traits_of(planned.scheme).holds_media) {
    return latency - window;
  }
  if (planned.max_kbit_per_second > 0) {
    return latency / 2;
  }
  const Duration least = latency / 40;  // half of the margin that the window leaves
  return planned.mode != RepairMode::kForward ? std::max((window - link.retry_time) / 3, least)
                                              : latency / 3;
}

// What the receivers say of healing overrules the setting, which is for a link without them.
void plan_for_healing(ProtectionPolicy& policy, const LinkEstimate& link,
                      const ProtectionSettings& present) {
  ProtectionSettings& planned = policy.protection;
  planned.heal = link.heal.value_or(planned.heal);
  if (!link.heal || policy.arq == Arq::kNone) {
    return;
  }
  policy.heal = planned.heal;
  const Duration lateness = link.retry_time + kTimeToNotice - repair_window(planned.latency);
  if (lateness > 0ms && lateness < planned.heal) {
    const bool stays = present.retransmission_lateness &&
                       is_close(to_seconds(lateness), to_seconds(*present.retransmission_lateness));
    planned.retransmission_lateness = stays ? *present.retransmission_lateness : lateness;
  }
}

}  // namespace

ProtectionPolicy choose_policy(const SendSettings& settings, const LinkEstimate& link,
                               const ProtectionPolicy& present) {
  ProtectionPolicy policy = {settings.protection};
  ProtectionSettings& planned = policy.protection;
  if (link.latency && !settings.is_multicast) {
    planned.latency = std::min(planned.latency, *link.latency);
  }
  const Duration window = repair_window(planned.latency);
  planned.mode = choose_mode(settings, link, window, present.protection.mode);
  policy.arq = choose_arq(settings, link, planned.mode);
  policy.longest_wait = longest_wait(planned, link, window);
  plan_for_healing(policy, link, present.protection);

  const bool is_learning = link.receivers > 0 && settings.learns_loss;
  if (is_learning) {
    plan_for_loss(planned, link.loss, present.protection);
    planned.knows_loss = true;
  }
  const double overhead = planned.overhead_percent;
  const bool may_spend_less = is_learning && !traits_of(planned.scheme).holds_media;
  const double useful = may_spend_less ? std::min(overhead, useful_overhead(planned)) : overhead;
  policy.needed_overhead_percent = useful;
  policy.answers_coarsely = answers_coarsely(planned, policy.arq);
  planned.needs_spread = policy.answers_coarsely;
  const bool is_clean = is_learning && !link.has_seen_loss;
  planned.may_trade_slices = useful == overhead && planned.mode != RepairMode::kMixed && !is_clean;
  if (planned.mode == RepairMode::kRequested) {
    policy.needed_overhead_percent = std::min(useful, retransmission_overhead(planned));
    planned.may_trade_slices &= retransmission_overhead(planned) > overhead;
  } else if (planned.mode == RepairMode::kMixed && overhead > 0) {
    policy.requested_overhead_percent = overhead * (1 - settings.forward_percent / 100);
    planned.overhead_percent = std::min(useful, overhead - *policy.requested_overhead_percent);
  } else {
    planned.overhead_percent = useful;
  }
  return policy;
}

}  // namespace triage::transport
