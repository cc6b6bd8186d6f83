#pragma once

#include <map>

#include "core/duplex/loss_estimator.hpp"
#include "core/duplex/peer.hpp"

namespace triage::duplex {

// The link to the receivers that are worst off.
struct LinkView {
  int receivers = 0;
  channel::LossModel loss;
  std::optional<Duration> round_trip;
  Duration answer_time{};
  std::optional<std::chrono::milliseconds> latency;  // the shortest
  bool has_stock_receiver = false;
  bool has_seen_loss = false;  // lately; without that, `loss` is what is left of the guess
};

// The receivers that a sender hears from.
class Audience {
 public:
  // Others are served too, but not planned for.
  static constexpr std::size_t kMostReceivers = 64;

  enum class Verdict { kStale, kHeard, kNewcomer };
  Verdict hear(const wire::Feedback& feedback, const channel::LossModel& guess, Time now);
  void forget_before(Time time);
  LinkView view(Time now) const;

 private:
  struct Member {
    Peer peer;
    LossEstimator losses;
  };

  std::map<std::uint32_t, Member> members_;  // by SSRC
};

}  // namespace triage::duplex
