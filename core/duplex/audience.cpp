#include "core/duplex/audience.hpp"

#include <algorithm>

namespace triage::duplex {

Audience::Verdict Audience::hear(const wire::Feedback& feedback, const channel::LossModel& guess,
                                 Time now) {
  const auto known = members_.find(feedback.receiver_ssrc);
  Member newcomer = {{}, LossEstimator(guess, now)};
  Member& member = known == members_.end() ? newcomer : known->second;
  if (!member.peer.hear(feedback, now)) {
    return Verdict::kStale;
  }
  member.losses.add(feedback.tally, now);
  if (known != members_.end() || members_.size() >= kMostReceivers) {
    return Verdict::kHeard;
  }
  members_.emplace(feedback.receiver_ssrc, std::move(newcomer));
  return Verdict::kNewcomer;
}

void Audience::forget_before(Time time) {
  std::erase_if(members_, [&](const auto& entry) { return entry.second.peer.last_heard() < time; });
}

LinkView Audience::view(Time now) const {
  LinkView view = {.receivers = static_cast<int>(members_.size())};
  for (const auto& [ssrc, member] : members_) {
    const Peer& peer = member.peer;
    if (const channel::LossModel loss = member.losses.model(now); loss.rate >= view.loss.rate) {
      view.loss = loss;
    }
    view.round_trip = std::max(view.round_trip, peer.round_trip());
    view.answer_time = std::max(view.answer_time, peer.answer_time());
    if (peer.latency()) {
      view.latency = std::min(view.latency.value_or(*peer.latency()), *peer.latency());
    }
    view.has_stock_receiver |= !peer.latency();
    view.has_seen_loss |= member.losses.has_seen_loss();
  }
  return view;
}

}  // namespace triage::duplex
