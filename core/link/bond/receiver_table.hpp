#pragma once

#include <map>

#include "core/link/bond/loss_estimator.hpp"
#include "core/link/bond/remote_receiver.hpp"

namespace triage::transport {

// The link to the receivers that are worst off.
struct LinkEstimate {
  int receivers = 0;
  channel::LossModel loss;
  std::optional<Duration> round_trip;
  Duration retry_time{};  // after which a NACK has been answered or is repeated
  std::optional<std::chrono::milliseconds> latency;  // the shortest
  std::optional<std::chrono::milliseconds> heal;     // likewise
  bool has_stock_receiver = false;
  bool has_seen_loss = false;  // lately; without that, `loss` is what is left of the guess
  bool all_send_nacks = true;  // a stock receiver shows that only by sending one
  int track_receivers = 0;     // that report on sound or data
  bool finds_losses = false;   // the paths' own reports show them, so no NACK is needed
};

// The receivers that a sender hears from.
class ReceiverTable {
 public:
  // Others are served too, but not planned for. The worst of so many stands for a group.
  static constexpr std::size_t kMostReceivers = 64;

  enum class Verdict { kStale, kHeard, kNewcomer };
  Verdict hear(const wire::Feedback& feedback, const channel::LossModel& guess, Time now);
  // For other feedback from a member.
  void note_alive(std::uint32_t ssrc, Time now);
  // `timeout` is for Triage's receivers, which report as often as they are told.
  void forget_silent(Duration timeout, Time now);
  LinkEstimate estimate(Time now) const;

 private:
  struct Member {
    RemoteReceiver receiver;
    LossEstimator losses;
    bool has_sent_nack = false;
  };

  std::map<std::uint32_t, Member> members_;  // by SSRC
};

}  // namespace triage::transport
