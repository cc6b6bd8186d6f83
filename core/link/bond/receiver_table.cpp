#include "core/link/bond/receiver_table.hpp"

#include <algorithm>

namespace triage::transport {

ReceiverTable::Verdict ReceiverTable::hear(const wire::Feedback& feedback,
                                           const channel::LossModel& guess, Time now) {
  const auto known = members_.find(feedback.receiver_ssrc);
  Member newcomer = {{}, LossEstimator(guess, now)};
  Member& member = known == members_.end() ? newcomer : known->second;
  if (!member.receiver.hear(feedback, now)) {
    return Verdict::kStale;
  }
  if (feedback.has_tally) {
    member.losses.add(feedback.tally, now);
  }
  member.has_sent_nack |= !feedback.nacks.empty();
  if (known != members_.end() || members_.size() >= kMostReceivers) {
    return Verdict::kHeard;
  }
  members_.emplace(feedback.receiver_ssrc, std::move(newcomer));
  return Verdict::kNewcomer;
}

void ReceiverTable::note_alive(std::uint32_t ssrc, Time now) {
  if (const auto known = members_.find(ssrc); known != members_.end()) {
    known->second.receiver.note_alive(now);
  }
}

void ReceiverTable::forget_silent(Duration timeout, Time now) {
  // Five of the usual intervals, as in RFC 3550, section 6.3.5.
  constexpr Duration kStockTimeout = std::chrono::seconds(25);
  std::erase_if(members_, [&](const auto& entry) {
    const RemoteReceiver& receiver = entry.second.receiver;
    return now - receiver.last_heard() >
           (receiver.latency() ? timeout : std::max(timeout, kStockTimeout));
  });
}

LinkEstimate ReceiverTable::estimate(Time now) const {
  LinkEstimate estimate = {.receivers = static_cast<int>(members_.size())};
  for (const auto& [ssrc, member] : members_) {
    const RemoteReceiver& receiver = member.receiver;
    if (const channel::LossModel loss = member.losses.model(now); loss.rate >= estimate.loss.rate) {
      estimate.loss = loss;
    }
    estimate.round_trip = std::max(estimate.round_trip, receiver.round_trip());
    estimate.retry_time = std::max(estimate.retry_time, receiver.retry_time());
    if (receiver.latency()) {
      estimate.latency =
          std::min(estimate.latency.value_or(*receiver.latency()), *receiver.latency());
    }
    estimate.heal = std::min(estimate.heal.value_or(receiver.heal()), receiver.heal());
    estimate.has_stock_receiver |= !receiver.latency();
    estimate.all_send_nacks &= receiver.latency() || member.has_sent_nack;
    estimate.has_seen_loss |= member.losses.has_seen_loss();
  }
  return estimate;
}

}  // namespace triage::transport
