#pragma once

#include <deque>

#include "core/base/time.hpp"
#include "core/rtp/wire/packet.hpp"

namespace triage::transport {

// Spreads packets in time, so that a keyframe does not overflow a shallow queue on the link.
class Pacer {
 public:
  // Timers are no finer than this, so what falls due within it leaves together.
  static constexpr Duration kTick = std::chrono::milliseconds(1);

  struct Queued {
    wire::Datagram datagram;
    Time entered;
  };

  // It goes faster than `bytes_a_second` only so that nothing waits longer than `longest_wait`.
  // With `may_burst`, a fast stream leaves some packets at a time, which saves waking up for each.
  void configure(double bytes_a_second, Duration longest_wait, bool may_burst = false);

  void add(wire::Datagram datagram, Time now) { enqueue(others_, std::move(datagram), now); }
  // These overtake the others.
  void add_urgent(wire::Datagram datagram, Time now) { enqueue(urgent_, std::move(datagram), now); }
  std::optional<Queued> take(Time now);
  // For a caller that sets the pace itself.
  std::optional<Queued> take_at_once();
  // Gives up repair that has waited since before `time`, as far as it is first in its queue.
  void drop_repair_before(Time time);
  std::optional<Time> deadline() const;
  std::size_t size() const { return urgent_.size() + others_.size(); }
  ByteCount bytes() const { return queued_; }

 private:
  Time next_turn() const;
  void enqueue(std::deque<Queued>& queue, wire::Datagram datagram, Time now);

  double usual_rate_ = 1;
  Duration longest_wait_{};
  Duration slot_{};  // what falls due in one leaves at its start
  std::deque<Queued> urgent_;
  std::deque<Queued> others_;
  ByteCount queued_;
  double rate_ = 0;
  Time next_ = Time::min();
};

}  // namespace triage::transport
