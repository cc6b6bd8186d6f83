#pragma once

#include "core/link/rate/capacity_meter.hpp"
#include "core/link/rate/fair_share.hpp"
#include "core/link/rate/jitter_meter.hpp"
#include "core/link/rate/loss_causes.hpp"
#include "core/link/rate/report_reader.hpp"

namespace triage::transport {

// Each holds back more than the one before.
enum class RateState {
  kUnlimited,  // the link has shown no congestion, so the source sets the rate
  kLimited,    // a packet leaves when the link's queue is short
  kStalled,    // packets are overdue. A status finds out whether they are lost or only held up
  kSilent,     // no feedback comes at all, so only a trickle leaves (RFC 8083)
};

// All that congestion control has to say.
struct RateUpdate {
  RateState state = RateState::kUnlimited;
  // When the next packet may leave. Nothing while it must wait for feedback.
  std::optional<Time> next_send = Time::min();
  // At which the link takes our packets now. Nothing while that is unknown.
  std::optional<ByteRate> capacity;
  // What a source should make, to leave room for the link's swings and its own.
  ByteRate sustainable_rate = 0;
  Time busy_until = Time::min();  // by when a congested link will have sent what it holds
  Duration overdue{};             // for how long it has delivered nothing, although it should have
  Duration queue_delay{};
  Duration round_trip{};  // of a packet and its feedback, with the queue as it is now
  bool has_arrival_times = false;

  // How long a packet that leaves now would wait on a congested link.
  Duration backlog(Time now) const { return std::max(busy_until, now) - now; }
};

// Congestion control. It keeps a model of the link's queue, which each report sets right, and lets
// a packet leave when that queue is short. It limits nothing until the link has shown congestion.
class RateController {
 public:
  // Limits hold for this long past the last time that they were needed.
  static constexpr Duration kLimitsOutlast = std::chrono::seconds(5);
  // In which an end that has woken reads its sockets.
  static constexpr Duration kTimeToRead = std::chrono::milliseconds(5);
  static constexpr Duration kLongestHoldUp = std::chrono::seconds(2);

  // `tuning` must outlive it.
  explicit RateController(const RateTuning& tuning, Log log = {}) : tuning_(&tuning), log_(log) {}

  // Sound and data are not gated: they do not wait for `next_send`.
  void note_sent(InFlight packet, bool is_gated = true);
  // Takes feedback that is known to be of this stream. Returns the packets that it settles.
  std::vector<Delivery> hear(const wire::Feedback& feedback, Time now);
  // For feedback that has no tally.
  void note_losses(const wire::LossTally& tally, Time now);
  // Call it before the rest, whenever time has passed.
  void advance(Time now);
  // This much video waits in the sender.
  void note_backlog(ByteCount waiting, Time now);

  // For one path of several. It then always limits, since what it does not take can go elsewhere,
  // and it may find room for the whole stream although it carries only a part.
  void join_bond(ByteRate stream_rate) { stream_rate_ = stream_rate; }
  // `arrivals` tells of a ping that left at this time.
  std::vector<Delivery> settle_before(Time time, const wire::Arrivals& arrivals, Time now);

  // As of the latest of the calls above.
  const RateUpdate& update() const { return update_; }
  const std::deque<InFlight>& in_flight() const { return flight_.packets(); }

 private:
  // What the feedback gives, from the least to the most.
  enum class Reports { kStock, kTallies, kArrivalTimes };
  // All that rests on one receiver's clock.
  struct Meters {
    Meters(const RateTuning& tuning, Log log)
        : jitter(tuning), capacity(tuning), share(tuning, log) {}

    ReportReader reader;
    DelayMeter delay;
    JitterMeter jitter;
    CapacityMeter capacity;
    OverflowTest overflow;
    FairShare share;
    std::optional<Delivery> previous;  // if it has arrived
  };

  void start_with(const wire::Feedback& feedback, Time now);
  void choose_measure(const wire::Feedback& feedback, Time now);
  void restart_meters();
  std::vector<Delivery> note_echo(std::uint32_t status_time, Time now);
  void take(Acknowledgement& acknowledgement, Time now);
  void take(Delivery& packet, Time now);
  void measure(const Service& service, Time now);
  void note_depth(Duration depth, Time now);
  void look_for_congestion(Time now);
  void fade(Duration elapsed);
  void review_share(Time now);
  void review_need(Time now);
  void predict(Time complete_until, Time now);
  void limit(RateState state, const char* cause, Time now);
  void publish();

  bool has_arrival_times() const { return reports_ == Reports::kArrivalTimes; }
  std::optional<Time> next_send() const;
  bool is_held() const;
  bool fills_window() const;
  ByteRate rate() const;
  ByteRate sustainable_rate() const;
  Duration allowed_queue() const;
  Duration feedback_timeout() const;

  const RateTuning* tuning_;
  Log log_;
  RateState state_ = RateState::kUnlimited;
  RateUpdate update_;
  Flight flight_;
  Meters meters_{*tuning_, log_};
  PolicerTest policer_;
  RateMeter sent_{std::chrono::milliseconds(400)};
  std::optional<ByteRate> stream_rate_;  // of the bond that it is in

  std::optional<std::uint32_t> receiver_;
  Reports reports_ = Reports::kTallies;
  int reports_without_times_ = 0;
  std::uint32_t highest_ = 0;  // in the latest of those
  Time last_heard_;
  Time last_acknowledgement_;
  Time overdue_noticed_ = Time::min();
  Duration report_interval_{};
  Duration round_trip_{};
  Duration queue_delay_{};
  Duration latest_delay_{};
  Duration overdue_{};
  Duration lateness_{};  // of the packets in flight, against what was expected when they left

  bool has_filled_window_ = false;  // since the last report
  Duration window_full_for_{};
  Time backlog_since_ = Time::max();
  std::optional<Time> backlog_noted_;
  Time backlog_excused_until_ = Time::min();
  bool has_own_backlog_ = false;  // which a hold-up of this end has made
  Time last_needed_;
  double swing_ = 0;  // by which the capacity lately falls short of the usual, as a share
  std::optional<Duration> depth_;  // of a queue that has overflowed
  Time depth_found_at_ = Time::min();

  // All on the sender's clock, as if the link had no base delay.
  Time latest_arrival_ = Time::min();
  Time busy_until_ = Time::min();
  Time last_sent_;
  bool has_sent_pair_ = true;
};

}  // namespace triage::transport
