#pragma once

#include "core/link/rate/cross_traffic.hpp"
#include "core/link/rate/loss_causes.hpp"
#include "core/link/rate/report_reader.hpp"
#include "core/rtp/budget/rate_meter.hpp"

namespace triage::transport {

// Congestion control. It keeps a model of the link's queue, which each report sets right, and lets
// a packet leave when that queue is short. It limits nothing until the link has shown congestion.
class RateController {
 public:
  // Limits hold for this long past the last time that they were needed.
  static constexpr Duration kLimitsOutlast = std::chrono::seconds(5);

  explicit RateController(Log log = {}) : log_(log), cross_traffic_(log) {}

  void note_sent(const InFlight& packet);
  // For a packet that did not wait for next_send().
  void note_ungated(const InFlight& packet);
  // Takes feedback that is known to be of this stream. Returns the packets that it settles.
  std::vector<Delivery> hear(const wire::Feedback& feedback, Time now);
  // For feedback that has no tally.
  void note_losses(const wire::LossTally& tally, Time now) { policer_.add(tally, now); }
  // Call it before the rest, whenever time has passed.
  void advance(Time now);

  // For one path of several. It then always limits, since what it does not take can go elsewhere,
  // and it may find room for the whole stream although it carries only a part.
  void join_bond(ByteRate stream_rate) { stream_rate_ = stream_rate; }
  // `arrivals` tells of a ping that left at this time.
  std::vector<Delivery> settle_before(Time time, const wire::Arrivals& arrivals, Time now);

  bool is_limiting() const { return is_limiting_; }
  // When the next packet may leave. Nothing while it must wait for feedback.
  std::optional<Time> next_send() const;
  // Whether packets are overdue. A status then finds out whether they are lost or only held up.
  bool is_stalled() const { return is_stalled_; }
  // Whether no feedback comes at all, so that the capacity is only a guess.
  bool is_trickling() const { return is_trickling_; }
  // For how long the link has delivered nothing, although it should have.
  Duration overdue() const { return is_trickling_ ? Duration() : overdue_; }
  const std::deque<InFlight>& in_flight() const { return flight_.packets(); }
  bool has_arrival_times() const { return has_arrival_times_; }
  // At which the link takes our packets now. Nothing while that is unknown.
  std::optional<ByteRate> capacity() const;
  // What a source should make, to leave room for the link's swings and its own.
  ByteRate sustainable_rate() const;
  // How long a packet that leaves now would wait on a congested link.
  Duration backlog(Time now) const {
    return is_limiting_ ? std::max(busy_until_, now) - now : Duration();
  }
  Duration queue_delay() const { return queue_delay_; }
  // Of a packet and its feedback, with the queue as it is now.
  Duration round_trip() const { return round_trip_ + queue_delay_; }

 private:
  void start_with(const wire::Feedback& feedback, Time now);
  void choose_measure(const wire::Feedback& feedback, Time now);
  void restart_meters();
  void note_echo(std::uint32_t status_time, Time now);
  void take(Acknowledgement& acknowledgement, Time now);
  void take(Delivery& packet, Time now);
  void note_depth(Duration depth, Time now);
  void look_for_congestion(Time now);
  void fade(Duration elapsed);
  void check_base_delay(Time now);
  void review_need(Time now);
  void predict(Time complete_until);
  void start_limiting(const char* cause, Time now);
  ByteRate rate() const;
  Duration allowed_queue() const;
  Duration feedback_timeout() const;

  Log log_;
  Flight flight_;
  ReportReader reader_;
  DelayMeter delay_;
  CapacityMeter capacity_;
  OverflowTest overflow_;
  PolicerTest policer_;
  CrossTraffic cross_traffic_;
  RateMeter sent_{std::chrono::milliseconds(400)};

  std::optional<ByteRate> stream_rate_;  // of the bond that it is in
  std::optional<std::uint32_t> receiver_;
  bool is_stock_receiver_ = false;
  bool has_arrival_times_ = false;
  int reports_without_times_ = 0;
  std::uint32_t highest_ = 0;  // in the latest of those
  Time last_heard_;
  Time last_acknowledgement_;
  Duration report_interval_{};
  Duration round_trip_{};
  Duration queue_delay_{};
  Duration latest_delay_{};
  Duration overdue_{};

  bool is_limiting_ = false;
  bool is_stalled_ = false;
  bool is_trickling_ = false;
  Time last_needed_;
  double swing_ = 0;  // by which the capacity lately falls short of the usual, as a share
  std::optional<Duration> depth_;  // of a queue that has overflowed
  Time depth_found_at_ = Time::min();

  // All on the sender's clock, as if the link had no base delay.
  Time latest_arrival_ = Time::min();
  Time busy_until_ = Time::min();
  Time last_sent_;
  bool has_sent_pair_ = true;
  Time paused_until_ = Time::min();
};

}  // namespace triage::transport
