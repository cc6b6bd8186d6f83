#pragma once

#include "core/base/log.hpp"
#include "core/link/rate/delay_meter.hpp"
#include "core/link/rate/rate_tuning.hpp"
#include "core/link/rate/service.hpp"

namespace triage::transport {

// Deals with delay that is not of our making: it lasts although our packets leave the link idle
// between them. If it is flat, the route has changed. If not, other flows are in the queue, and the
// rate is a share that is found by additive increase and multiplicative decrease.
class FairShare {
 public:
  enum class State {
    kAlone,
    // The rate is cut whenever a queue stands. Flows like this one all do so, and it drains.
    kSharing,
    // Cuts did not drain it, so a flow such as TCP fills it, and minding the delay would starve
    // ours. The rate follows loss, up to half of the link.
    kCompeting,
    // After a cut in a long queue, for as long as that falls. If it drains, no such flow is left.
    kYielding,
  };

  FairShare(const RateTuning& tuning, Log log) : tuning_(&tuning), log_(log) {}

  // Both take the packets in order. The second is for those whose service is known.
  void add(const Delivery& packet);
  void add(const Service& service, Duration jitter);
  // Call it after each report. It moves the base delay when the route has changed.
  // `round_trip` is without a queue.
  void review(DelayMeter& delay, Duration round_trip, Time now);
  // A short queue overflows although our bursts fit it.
  void note_overflow(Time now);
  // A packet was lost while the queue was longer than usual.
  void note_loss(Time sent, Duration queue, Time now);

  State state() const { return state_; }
  // Nothing while it is alone.
  std::optional<ByteRate> rate() const {
    return state_ == State::kAlone ? std::nullopt : std::optional(rate_);
  }

 private:
  // A time in which every packet has met a queue.
  struct BusyPeriod {
    Throughput all;
    Throughput pairs;
  };

  bool shows_other_flows() const;
  bool is_flat(const DelayMeter& delay, Time now) const;
  void grow(Duration queue, double elapsed, Time now);
  void back_off(Duration queue, Time now);
  void compete(Duration queue, double elapsed, Time now);
  ByteRate line_rate() const;
  bool is_short(Duration queue, Duration limit) const;
  bool shows_last_cut(Duration queue, Time now) const;
  void cut(double factor, Duration queue, Time now);
  void enter(State state, Time now);

  const RateTuning* tuning_;
  Log log_;
  State state_ = State::kAlone;
  ByteRate rate_ = 0;

  Throughput line_;  // by the latest pairs, which measure the whole link
  BusyPeriod busy_;
  RateMeter delivered_{std::chrono::milliseconds(300)};
  Time last_arrival_;
  Duration jitter_{};
  Duration round_trip_{};
  double loss_ = 0;                  // the share of the latest packets
  Duration step_ = Duration::max();  // the least delay since the last that was short

  Time last_review_;
  Time last_sign_;  // of another flow
  Time last_shared_ = Time::min();
  bool is_sure_ = false;  // that there are other flows
  Time last_cut_ = Time::min();
  Time last_loss_ = Time::min();
  int cuts_ = 0;  // since the queue was last short
  ByteRate before_cuts_ = 0;
  Duration peak_{};    // of the queue, since the last cut
  Duration trough_{};  // while it yields
};

}  // namespace triage::transport
