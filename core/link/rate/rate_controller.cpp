#include "core/link/rate/rate_controller.hpp"

#include <utility>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// The capacity counts as no more than this many times what was lately sent.
constexpr double kMostHeadroom = 4;
constexpr double kOverload = 1.3;  // times the capacity: past the error of its estimate
constexpr ByteCount kFullPacket(1200);
// RFC 8083 would stop. This much lets a receiver that comes back find the stream within 0.2 s.
constexpr ByteRate kTrickle = 50 * kBytesAKilobit;
// RFC 8083, section 4.1: three of RFC 3550's usual intervals.
constexpr Duration kStockTimeout = 15s;
constexpr int kTimeoutsBeforeTrickle = 3;
constexpr Duration kOverdue = 100ms;        // past the scheduling delay of Wi-Fi and LTE
constexpr Duration kQueueStands = 200ms;    // longer than a keyframe's burst on a link with room
constexpr Duration kCongestedQueue = 40ms;  // that stands; jitter does not reach it
// One report moves a mean by no more than this and twice the mean, whatever was out meanwhile.
constexpr Duration kLongestSample = 200ms;
constexpr std::size_t kFewestOverdue = 3;  // packets; fewer may well be lost
constexpr int kReportsAveraged = 8;

}  // namespace

void RateController::note_sent(const InFlight& packet) {
  flight_.add(packet);
  sent_.add(packet.size, packet.sent);
  policer_.note_sent(packet.size, packet.sent - last_sent_);
  has_sent_pair_ = std::exchange(last_sent_, packet.sent) == packet.sent;
  if (capacity_.is_known() || is_trickling_) {
    busy_until_ = std::max(busy_until_, packet.sent) + time_for(packet.size, rate());
  }
}

void RateController::note_ungated(const InFlight& packet) {
  const Time busy_before = busy_until_;
  note_sent(packet);
  // Sound may pass the trickle, which must still let a receiver find the video.
  busy_until_ = is_trickling_ ? busy_before : busy_until_;
}

std::vector<Delivery> RateController::hear(const wire::Feedback& feedback, Time now) {
  if (receiver_ != feedback.receiver_ssrc) {
    if (receiver_ && now - last_heard_ < feedback_timeout()) {
      return {};
    }
    start_with(feedback, now);
  }
  last_heard_ = now;
  if (std::exchange(is_trickling_, false)) {
    log_.change("feedback is back, and so is the rate");
    busy_until_ = now;
  }
  choose_measure(feedback, now);
  if (feedback.has_tally) {
    policer_.add(feedback.tally, now);
  }
  if (is_stalled_ && feedback.status_time != 0) {
    note_echo(feedback.status_time, now);
  }
  // A report with a NACK may stop short of what has arrived, but under loss there is no other.
  const bool is_usable = feedback.nacks.empty() || now - last_acknowledgement_ > kOverdue;
  std::optional<Acknowledgement> acknowledgement;
  if (feedback.arrivals) {
    acknowledgement = reader_.read(*feedback.arrivals, flight_, now);
  } else if (!has_arrival_times_ && feedback.has_tally && is_usable) {
    acknowledgement = reader_.infer(feedback, flight_, now);
  }
  if (!acknowledgement) {
    return {};
  }
  take(*acknowledgement, now);
  return std::move(acknowledgement->deliveries);
}

void RateController::advance(Time now) {
  const std::size_t fewest = is_limiting_ ? 1 : kFewestOverdue;
  if (!capacity_.is_known() || flight_.packets().size() < fewest) {
    return;
  }
  const Time expected = flight_.packets()[fewest - 1].sent + round_trip_;
  const Duration silence = now - std::max(last_heard_, expected);
  if (now - std::max(last_acknowledgement_, expected) > feedback_timeout()) {
    is_stalled_ = true;
    overdue_ = now - expected;
    start_limiting("feedback is overdue", now);
  }
  if (silence > (is_stock_receiver_ ? 1 : kTimeoutsBeforeTrickle) * feedback_timeout() &&
      !std::exchange(is_trickling_, true)) {
    log_.change("no feedback has come for ", silence, ", so the rate falls to a trickle");
    start_limiting("feedback is overdue", now);
    busy_until_ = now;
  }
}

std::vector<Delivery> RateController::settle_before(Time time, const wire::Arrivals& arrivals,
                                                    Time now) {
  std::vector<Delivery> deliveries = flight_.settle_before(time, arrivals);
  last_acknowledgement_ = now;
  if (capacity_.is_known()) {
    predict(Time::min());
  }
  return deliveries;
}

std::optional<Time> RateController::next_send() const {
  if (!is_limiting_) {
    return Time::min();
  }
  const Duration window = round_trip_ + allowed_queue() + feedback_timeout();
  if (!is_trickling_ && (is_stalled_ || flight_.bytes().real() > rate() * to_seconds(window))) {
    return std::nullopt;
  }
  // Packets leave in pairs, which measure the whole link.
  const Duration allowed = allowed_queue() + (has_sent_pair_ ? 0ms : time_for(kFullPacket, rate()));
  return std::max(busy_until_, paused_until_ + allowed) - allowed;
}

std::optional<ByteRate> RateController::capacity() const {
  return capacity_.is_known() || is_trickling_ ? std::optional(rate()) : std::nullopt;
}

ByteRate RateController::sustainable_rate() const {
  // A larger share of a steady link leaves pictures no time for retransmission.
  constexpr double kShare = 0.93;
  // A late picture costs a hundred times what a fifth less rate does. On recorded cellular links,
  // weights from 1 to 5 give about the same damage, and the lower ones a better usual picture.
  constexpr double kSwingWeight = 2;
  constexpr double kSwingWeightInBond = 1;  // its other paths even out a part of the swing
  constexpr double kSwingOfNoise = 0.02;
  const bool is_measured = rate() == capacity_.rate();
  const double weight = stream_rate_ ? kSwingWeightInBond : kSwingWeight;
  return kShare * rate() / (1 + (is_measured ? weight * std::max(swing_ - kSwingOfNoise, 0.0) : 0));
}

void RateController::start_with(const wire::Feedback& feedback, Time now) {
  constexpr Duration kStaleFlight = 1s;  // a first receiver has not had older packets
  flight_.settle_before(receiver_ ? now : now - kStaleFlight);
  receiver_ = feedback.receiver_ssrc;
  is_stock_receiver_ = !feedback.report && !feedback.arrivals;
  has_arrival_times_ = is_stalled_ = false;
  overdue_ = {};
  last_acknowledgement_ = now;
  policer_ = {};
  restart_meters();
}

// Arrival times count for as long as they come with the progress that the reports show.
void RateController::choose_measure(const wire::Feedback& feedback, Time now) {
  constexpr int kMostReportsWithoutTimes = 10;
  if (feedback.arrivals) {
    reports_without_times_ = 0;
  } else if (feedback.has_tally && now - last_acknowledgement_ > feedback_timeout() &&
             std::exchange(highest_, feedback.highest) != feedback.highest) {
    reports_without_times_ = std::min(reports_without_times_ + 1, kMostReportsWithoutTimes);
  }
  const bool has_times = feedback.arrivals ||
                         (has_arrival_times_ && reports_without_times_ < kMostReportsWithoutTimes);
  if (std::exchange(has_arrival_times_, has_times) != has_times) {
    restart_meters();
  }
}

// For times on another clock. A link that was narrow is likely to be so still.
void RateController::restart_meters() {
  const ByteRate before = capacity_.rate();
  reader_ = {};
  delay_ = {};
  overflow_ = {};
  cross_traffic_ = CrossTraffic(log_);
  capacity_ = {};
  if (is_limiting_) {
    capacity_.restart(before);
  }
}

// Once a status has arrived, the packets that left well before it are in no queue.
void RateController::note_echo(std::uint32_t status_time, Time now) {
  const Time echoed = now - wire::from_compact(static_cast<std::int32_t>(
                                wire::to_compact(now.time_since_epoch()) - status_time));
  if (flight_.packets().empty() || flight_.packets().front().sent + kOverdue < echoed) {
    flight_.settle_before(echoed);
    predict(Time::min());
  }
}

void RateController::take(Acknowledgement& acknowledgement, Time now) {
  const Duration elapsed = now - std::exchange(last_acknowledgement_, now);
  report_interval_ +=
      (std::min(elapsed, 2 * report_interval_ + kLongestSample) - report_interval_) /
      kReportsAveraged;
  for (Delivery& packet : acknowledgement.deliveries) {
    take(packet, now);
  }
  if (!capacity_.is_known()) {
    return;
  }
  if (!acknowledgement.deliveries.empty()) {
    const Duration trip =
        std::max(now - acknowledgement.deliveries.back().sent - latest_delay_, Duration());
    round_trip_ += (std::min(trip, 2 * round_trip_ + kLongestSample) - round_trip_) /
                   (round_trip_ == Duration() ? 1 : kReportsAveraged);
    look_for_congestion(now);
    fade(std::min(elapsed, kLongestSample));
    if (is_limiting_) {
      cross_traffic_.review(delay_, capacity_, now);
      check_base_delay(now);
      review_need(now);
    }
  }
  // No report can tell of the future.
  predict(std::min(acknowledgement.complete_until - delay_.base(), now));
  if (is_stalled_) {
    start_limiting("packets are overdue", now);
  }
}

void RateController::take(Delivery& packet, Time now) {
  constexpr int kDelaysAveraged = 16;
  if (packet.fate == Delivery::Fate::kArrived) {
    latest_delay_ = delay_.add(packet.arrival - packet.sent, now - packet.sent, now);
    queue_delay_ += (latest_delay_ - queue_delay_) / kDelaysAveraged;
    latest_arrival_ = packet.arrival = packet.sent + latest_delay_;
  } else if (packet.fate == Delivery::Fate::kLost && latest_delay_ >= queue_delay_) {
    cross_traffic_.note_loss(packet.sent, latest_delay_, now);
  }
  if (has_arrival_times_) {
    cross_traffic_.add(packet);
  }
  capacity_.add(packet,
                (has_arrival_times_ || !is_limiting_ ? kMostHeadroom : kOverload) *
                    std::max({sent_.rate(now), stream_rate_.value_or(0), CapacityMeter::kLowest}));
  if (const std::optional<Duration> depth =
          packet.sent > depth_found_at_ ? overflow_.add(packet) : std::nullopt) {
    note_depth(*depth, now);
  }
}

// If it overflows again, the bursts shrink. If it still does, they are not the cause.
void RateController::note_depth(Duration depth, Time now) {
  log_.change("the link's queue overflows at ", depth);
  if (is_limiting_ && depth_ && allowed_queue() < depth / 4) {
    cross_traffic_.note_overflow(depth, now);
  }
  depth_found_at_ = now;
  policer_.forget_losses(now + round_trip_ + depth);
  depth_ = std::min(depth, depth_.value_or(2 * depth) * 2 / 3);
  start_limiting("the link's queue overflows", now);
}

void RateController::look_for_congestion(Time now) {
  const Duration brief = delay_.standing(kQueueStands / 4);
  const bool is_overloaded =
      sent_.rate(now) > kOverload * capacity_.rate() && brief > kCongestedQueue / 2;
  if (delay_.standing(kQueueStands) > kCongestedQueue || brief > kOverdue || is_overloaded) {
    start_limiting("a queue stands on the link", now);
  } else if (policer_.limit()) {
    start_limiting("the loss is heavy", now);
  } else if (stream_rate_) {
    start_limiting("it is one path of a bond", now);
  }
}

void RateController::fade(Duration elapsed) {
  constexpr Duration kSwingMemory = 5s;   // a bad stretch of a drive
  constexpr Duration kDepthMemory = 30s;  // so a short queue overflows about twice a minute
  constexpr Duration kNoLimit = 1s;
  const double shortfall = std::max(1 - capacity_.rate() / capacity_.usual_rate(), 0.0);
  swing_ += (shortfall - swing_) * (1 - faded(elapsed, kSwingMemory));
  depth_ = depth_ && *depth_ < kNoLimit
               ? std::optional(from_seconds(to_seconds(*depth_) / faded(elapsed, kDepthMemory)))
               : std::nullopt;
}

void RateController::check_base_delay(Time now) {
  constexpr Duration kLongestOwnQueue = 8s;  // the gate drains any queue of ours sooner
  constexpr Duration kCheckInterval = 5s;    // half of the base delay's memory
  constexpr Duration kShortestPause = 10ms;
  if (cross_traffic_.rate()) {
    return;
  }
  if (const Duration stuck = delay_.standing(kLongestOwnQueue); stuck > kCongestedQueue) {
    delay_.rebase(stuck);
  }
  // Only an empty queue shows the base delay. Twice the queue allows for a second flow in it.
  if (now > std::max(delay_.last_empty(), paused_until_) + kCheckInterval) {
    paused_until_ = now + std::min(2 * delay_.standing(kQueueStands) + kShortestPause, kOverdue);
  }
}

void RateController::review_need(Time now) {
  if (sent_.rate(now) > sustainable_rate() / 2 || cross_traffic_.rate()) {
    last_needed_ = now;
  } else if (now - last_needed_ > kLimitsOutlast) {
    log_.change("the link has room again, so nothing is limited");
    is_limiting_ = false;
  }
}

// `complete_until` is when the first packet in flight had still not arrived.
void RateController::predict(Time complete_until) {
  const std::deque<InFlight>& packets = flight_.packets();
  const Time due = packets.size() >= kFewestOverdue
                       ? std::max(packets[kFewestOverdue - 1].sent, latest_arrival_)
                       : complete_until;
  overdue_ = std::max(complete_until, due) - due;
  is_stalled_ = overdue_ > kOverdue;
  // Where the queue is not ours to keep short, the model only paces.
  if (cross_traffic_.rate() || rate() < capacity_.rate()) {
    return;
  }
  busy_until_ = latest_arrival_;
  for (const InFlight& packet : packets) {
    busy_until_ = std::max(std::max(busy_until_, packet.sent) + time_for(packet.size, rate()),
                           complete_until);
  }
}

void RateController::start_limiting(const char* cause, Time now) {
  if (!std::exchange(is_limiting_, true)) {
    log_.change("the rate is limited from now on, since ", cause, ": the link carries ",
                rate() / kBytesAKilobit, " kbit/s");
  }
  last_needed_ = now;
}

ByteRate RateController::rate() const {
  if (is_trickling_) {
    return kTrickle;
  }
  const ByteRate rate = cross_traffic_.rate().value_or(capacity_.rate());
  return std::max(std::min(rate, policer_.limit().value_or(rate)), CapacityMeter::kLowest);
}

// The part in bytes lets the slower of two flows queue for longer, until they are even.
Duration RateController::allowed_queue() const {
  constexpr Duration kSteadyQueue = 15ms;  // bridges the time between two reports
  // At a swing of one. A cellular link's bursts of capacity go unused without a queue.
  constexpr Duration kSwingQueue = 100ms;
  const Duration usual = kSteadyQueue + from_seconds(swing_ * to_seconds(kSwingQueue)) +
                         time_for(kFullPacket, rate()) + 2 * capacity_.access_delay();
  if (cross_traffic_.rate()) {
    return {};
  }
  return std::min(usual, depth_.value_or(2 * usual) / 2);
}

// For how long feedback may be missing. That allows for some reports in a row to be lost.
Duration RateController::feedback_timeout() const {
  constexpr Duration kShortestTimeout = 300ms;
  constexpr int kReportsMissed = 5;
  return std::max(is_stock_receiver_ ? kStockTimeout : kShortestTimeout,
                  kReportsMissed * report_interval_);
}

}  // namespace triage::transport
