#pragma once

#include "core/base/log.hpp"
#include "core/link/rate/capacity_meter.hpp"
#include "core/link/rate/delay_meter.hpp"

namespace triage::transport {

// Deals with delay that is not of our making: it lasts although our packets leave the link idle
// between them. If it is flat, the route has changed. If not, a flow such as TCP fills the queue,
// and a sender that minded delay would starve. The rate then follows loss as that flow's does, up
// to half of the link, so it never fills the queue by itself.
class CrossTraffic {
 public:
  explicit CrossTraffic(Log log) : log_(log) {}

  // Takes packets as CapacityMeter does.
  void add(const Delivery& packet);
  // Call it after each report.
  void review(DelayMeter& delay, CapacityMeter& capacity, Time now);
  // A short queue overflows although our bursts fit it.
  void note_overflow(Duration depth, Time now);
  // A packet was lost while the queue was longer than usual.
  void note_loss(Time sent, Duration queue, Time now);

  // Nothing unless it competes.
  std::optional<ByteRate> rate() const { return rate_; }

 private:
  // Packets that left back to back have no other flow's between them, and measure the whole link.
  struct Pairs {
    double bytes = 0;
    double seconds = 0;

    ByteRate rate() const { return bytes / seconds; }
  };
  // A time in which every packet has met a queue.
  struct Spell {
    Time start;
    Time end;
    double bytes = 0;
    Pairs pairs;

    // Whether it proves that we took less than this share of the link.
    bool shows_under(double share, Duration shortest) const;
    void add(const Delivery& packet, const Delivery& previous, Duration least_queue);
  };

  void follow_route(DelayMeter& delay, Time now);
  bool is_crowded(const DelayMeter& delay) const;
  bool has_drained(const DelayMeter& delay) const;
  void compete(Time now);
  void stop_competing(CapacityMeter& capacity, Time now);

  Log log_;
  std::optional<Delivery> previous_;
  Pairs recent_pairs_;
  Spell delayed_;
  Spell crowded_;  // past the tolerated queue
  RateMeter delivered_{std::chrono::seconds(3)};
  Time yields_until_;
  bool is_queue_long_ = true;
  Time last_rebase_ = Time::min();
  Time last_stop_ = Time::min();
  bool is_proven_ = false;  // the other flow has outlasted one attempt to explain it away
  std::optional<ByteRate> rate_;
  Time last_review_;
  Time last_cut_ = Time::min();
  Time last_sign_;  // of the other flow
};

}  // namespace triage::transport
