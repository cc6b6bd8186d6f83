#include "core/link/rate/rate_controller.hpp"

#include <utility>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr double kOverload = 1.3;  // times the capacity: past the error of its estimate
constexpr ByteCount kFullPacket(1200);
constexpr Duration kQueueStands = 200ms;  // longer than a keyframe's burst on a link with room
// One report moves a mean by no more than this and twice the mean, whatever was out meanwhile.
constexpr Duration kLongestSample = 200ms;
constexpr std::size_t kFewestOverdue = 3;  // packets; fewer may well be lost
constexpr int kReportsAveraged = 8;

void average_in(Duration sample, Duration& mean) {
  mean += (std::min(sample, 2 * mean + kLongestSample) - mean) / kReportsAveraged;
}

}  // namespace

void RateController::note_sent(InFlight packet, bool is_gated) {
  sent_.add(packet.size, packet.sent);
  policer_.note_sent(packet.size, packet.sent - last_sent_);
  has_sent_pair_ = std::exchange(last_sent_, packet.sent) == packet.sent;
  // Sound may pass the trickle, which must still let a receiver find the video.
  if (state_ == RateState::kSilent ? is_gated : meters_.capacity.is_known()) {
    busy_until_ = std::max(busy_until_, packet.sent) + time_for(packet.size, rate());
  }
  packet.expected_arrival = std::max(busy_until_, packet.sent + latest_delay_);
  flight_.add(packet);
  has_filled_window_ |= fills_window();
  publish();
}

std::vector<Delivery> RateController::hear(const wire::Feedback& feedback, Time now) {
  if (receiver_ != feedback.receiver_ssrc) {
    if (receiver_ && now - last_heard_ < feedback_timeout()) {
      return {};
    }
    start_with(feedback, now);
  }
  last_heard_ = now;
  if (state_ == RateState::kSilent) {
    log_.change("feedback is back, and so is the rate");
    state_ = flight_.packets().empty() ? RateState::kLimited : RateState::kStalled;
    busy_until_ = now;
  }
  choose_measure(feedback, now);
  if (feedback.has_tally) {
    note_losses(feedback.tally, now);
  }
  // A report with a NACK may stop short of what has arrived, but under loss there is no other.
  const bool is_usable =
      feedback.nacks.empty() || now - last_acknowledgement_ > tuning_->stall_after;
  std::optional<Acknowledgement> acknowledgement;
  if (feedback.arrivals) {
    acknowledgement = meters_.reader.read(*feedback.arrivals, flight_, now);
  } else if (!has_arrival_times() && feedback.has_tally && is_usable) {
    acknowledgement = meters_.reader.infer(feedback, flight_, now);
  }
  if (acknowledgement) {
    take(*acknowledgement, now);
  }
  std::vector<Delivery> settled =
      acknowledgement ? std::move(acknowledgement->deliveries) : std::vector<Delivery>();
  if (feedback.status_time != 0 &&
      (state_ == RateState::kStalled || (has_arrival_times() && !meters_.capacity.is_known()))) {
    std::ranges::copy(note_echo(feedback.status_time, now), std::back_inserter(settled));
  }
  publish();
  return settled;
}

void RateController::note_losses(const wire::LossTally& tally, Time now) {
  if (tuning_->finds_policers) {
    policer_.add(tally, now);
    publish();
  }
}

void RateController::advance(Time now) {
  constexpr int kTimeoutsBeforeSilence = 3;
  const std::size_t fewest = state_ == RateState::kUnlimited ? kFewestOverdue : 1;
  if (!meters_.capacity.is_known() || flight_.packets().size() < fewest ||
      state_ == RateState::kSilent) {
    return;
  }
  const Time expected = flight_.packets()[fewest - 1].sent + round_trip_;
  if (now - std::max(last_acknowledgement_, expected) <= feedback_timeout()) {
    return;
  }
  // The scheduler may have held this end up, so the feedback that waits in the socket goes first.
  // After a long hold-up the source has a backlog, which calls for the limits anyway.
  if (overdue_noticed_ < std::max(last_acknowledgement_, expected)) {
    overdue_noticed_ = now;
  }
  if (now < overdue_noticed_ + kTimeToRead && now < expected + kLongestHoldUp) {
    return;
  }
  overdue_ = now - expected;
  limit(RateState::kStalled, "feedback is overdue", now);
  const Duration silence = now - std::max(last_heard_, expected);
  if (silence > (reports_ == Reports::kStock ? 1 : kTimeoutsBeforeSilence) * feedback_timeout()) {
    log_.change("no feedback has come for ", silence, ", so the rate falls to a trickle");
    state_ = RateState::kSilent;
    busy_until_ = now;
  }
  publish();
}

// On a link with jitter, the queue that the window leaves is too short to tell.
void RateController::note_backlog(ByteCount waiting, Time now) {
  // A first estimate is no more than the pace at which the first keyframe has left.
  constexpr Duration kBacklogStands = 100ms;
  const bool is_long = state_ == RateState::kUnlimited && queue_delay_ > tuning_->steady_queue &&
                       time_for(waiting, rate()) > tuning_->congested_backlog;
  // A hold-up of this end makes a backlog of its own, which a link with room works off in as long
  // again. It also leaves the mean delay out of date.
  constexpr Duration kLongestExcuse = 1s;  // by then, a queue on the link shows by itself
  const Duration pause = now - std::exchange(backlog_noted_, now).value_or(now);
  if (pause > kBacklogStands) {
    backlog_excused_until_ = now + std::min(pause, kLongestExcuse);
  }
  has_own_backlog_ = waiting > ByteCount() && now < backlog_excused_until_;
  const bool counts = is_long && !has_own_backlog_;
  backlog_since_ = counts ? std::min(backlog_since_, now) : Time::max();
  if (counts && now - backlog_since_ >= kBacklogStands && latest_delay_ > tuning_->steady_queue &&
      fills_window()) {
    limit(RateState::kLimited, "pictures wait for the link", now);
    publish();
  }
}

std::vector<Delivery> RateController::settle_before(Time time, const wire::Arrivals& arrivals,
                                                    Time now) {
  std::vector<Delivery> deliveries = flight_.settle_before(time, arrivals);
  last_acknowledgement_ = now;
  if (meters_.capacity.is_known()) {
    predict(Time::min(), now);
  }
  publish();
  return deliveries;
}

void RateController::start_with(const wire::Feedback& feedback, Time now) {
  constexpr Duration kStaleFlight = 1s;  // a first receiver has not had older packets
  flight_.settle_before(receiver_ ? now : now - kStaleFlight);
  receiver_ = feedback.receiver_ssrc;
  reports_ = feedback.report || feedback.arrivals ? Reports::kTallies : Reports::kStock;
  state_ = state_ == RateState::kStalled ? RateState::kLimited : state_;
  overdue_ = lateness_ = {};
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
                         (has_arrival_times() && reports_without_times_ < kMostReportsWithoutTimes);
  if (has_times != has_arrival_times()) {
    reports_ = has_times ? Reports::kArrivalTimes : Reports::kTallies;
    restart_meters();
  }
}

// For times on another clock. A link that was narrow is likely to be so still.
void RateController::restart_meters() {
  const ByteRate before = meters_.capacity.rate();
  meters_ = {*tuning_, log_};
  if (state_ != RateState::kUnlimited) {
    meters_.capacity.restart(before);
  }
}

// Once a status has arrived, the packets that left well before it are in no queue.
std::vector<Delivery> RateController::note_echo(std::uint32_t status_time, Time now) {
  const Time echoed = now - wire::from_compact(static_cast<std::int32_t>(
                                wire::to_compact(now.time_since_epoch()) - status_time));
  if (!flight_.packets().empty() &&
      flight_.packets().front().sent + tuning_->stall_after >= echoed) {
    return {};
  }
  std::vector<Delivery> lost = flight_.settle_before(echoed);
  for (Delivery& packet : lost) {
    packet.fate = Delivery::Fate::kLost;
  }
  predict(Time::min(), now);
  return lost;
}

void RateController::take(Acknowledgement& acknowledgement, Time now) {
  const Duration elapsed = now - std::exchange(last_acknowledgement_, now);
  average_in(elapsed, report_interval_);
  for (Delivery& packet : acknowledgement.deliveries) {
    take(packet, now);
  }
  if (!meters_.capacity.is_known()) {
    return;
  }
  if (!acknowledgement.deliveries.empty()) {
    const Duration trip =
        std::max(now - acknowledgement.deliveries.back().sent - latest_delay_, Duration());
    round_trip_ = round_trip_ == Duration() ? std::min(trip, kLongestSample) : round_trip_;
    average_in(trip, round_trip_);
    look_for_congestion(now);
    fade(std::min(elapsed, kLongestSample));
    if (state_ != RateState::kUnlimited) {
      review_share(now);
      review_need(now);
    }
  }
  // No report can tell of the future.
  predict(std::min(acknowledgement.complete_until - meters_.delay.base(), now), now);
}

void RateController::take(Delivery& packet, Time now) {
  constexpr int kDelaysAveraged = 16;
  const bool has_arrived = packet.fate == Delivery::Fate::kArrived;
  if (has_arrived) {
    const Duration base = meters_.delay.base();
    latest_delay_ = meters_.delay.add(packet.arrival - packet.sent, now - packet.sent, now);
    queue_delay_ += (latest_delay_ - queue_delay_) / kDelaysAveraged;
    latest_arrival_ = packet.arrival = packet.sent + latest_delay_;
    if (meters_.previous) {
      meters_.previous->arrival += base - meters_.delay.base();
      measure(Service::of(packet, *meters_.previous), now);
    }
  } else if (packet.fate == Delivery::Fate::kLost && latest_delay_ >= queue_delay_) {
    meters_.share.note_loss(packet.sent, latest_delay_, now);
  }
  // Nothing says how much of the time went to a packet that is missing.
  meters_.previous = has_arrived ? std::optional(packet) : std::nullopt;
  meters_.share.add(packet);
  if (tuning_->finds_overflow && packet.sent > depth_found_at_) {
    if (const std::optional<Duration> depth = meters_.overflow.add(packet)) {
      note_depth(*depth, now);
    }
  }
}

void RateController::measure(const Service& service, Time now) {
  const bool is_rough = !has_arrival_times() && state_ != RateState::kUnlimited;
  const ByteRate most =
      (is_rough ? kOverload : tuning_->most_headroom) *
      std::max({sent_.rate(now), stream_rate_.value_or(0), CapacityMeter::kLowest});
  meters_.capacity.add(service, meters_.jitter.jitter(), most);
  if (has_arrival_times()) {
    meters_.jitter.add(service, time_for(service.size, meters_.capacity.rate()));
    meters_.share.add(service, meters_.jitter.jitter());
  }
}

// If it overflows again, the bursts shrink. If it still does, they are not the cause.
void RateController::note_depth(Duration depth, Time now) {
  log_.change("the link's queue overflows at ", depth);
  if (state_ != RateState::kUnlimited && depth_ && allowed_queue() < depth / 4) {
    meters_.share.note_overflow(now);
  }
  depth_found_at_ = now;
  policer_.forget_losses(now + round_trip_ + depth);
  depth_ = std::min(depth, depth_.value_or(2 * depth) * 2 / 3);
  limit(RateState::kLimited, "the link's queue overflows", now);
}

void RateController::look_for_congestion(Time now) {
  const Duration jitter = meters_.jitter.jitter();
  const Duration congested = tuning_->congested_queue;
  const bool is_overloaded =
      sent_.rate(now) > kOverload * meters_.capacity.rate() && latest_delay_ > congested + jitter;
  // The window moves the queue into the sender.
  const bool is_full =
      std::exchange(has_filled_window_, false) && queue_delay_ > jitter + tuning_->steady_queue;
  window_full_for_ = is_full ? window_full_for_ + report_interval_ : Duration();
  const bool has_queue = is_overloaded || window_full_for_ > kQueueStands ||
                         meters_.delay.standing(kQueueStands) > congested + jitter;
  // In a burst, new jitter looks like a queue. The window keeps a true one short meanwhile.
  const bool is_excused =
      has_own_backlog_ && state_ == RateState::kUnlimited && has_arrival_times();
  if (has_queue && !is_excused) {
    limit(RateState::kLimited, "a queue stands on the link", now);
  } else if (policer_.limit()) {
    limit(RateState::kLimited, "the loss is heavy", now);
  } else if (stream_rate_) {
    limit(RateState::kLimited, "it is one path of a bond", now);
  }
}

void RateController::fade(Duration elapsed) {
  constexpr Duration kDepthMemory = 30s;  // so a short queue overflows about twice a minute
  constexpr Duration kNoLimit = 1s;
  const double shortfall =
      std::max(1 - meters_.capacity.rate() / meters_.capacity.usual_rate(), 0.0);
  swing_ += (shortfall - swing_) * (1 - faded(elapsed, tuning_->swing_memory));
  depth_ = depth_ && *depth_ < kNoLimit
               ? std::optional(from_seconds(to_seconds(*depth_) / faded(elapsed, kDepthMemory)))
               : std::nullopt;
}

void RateController::review_share(Time now) {
  DelayMeter& delay = meters_.delay;
  meters_.share.review(delay, round_trip_, now);
  if (const Duration stuck = delay.standing(tuning_->longest_own_queue);
      stuck > tuning_->congested_queue && !meters_.share.rate()) {
    delay.rebase(stuck);
  }
}

void RateController::review_need(Time now) {
  if (sent_.rate(now) > sustainable_rate() / 2 || meters_.share.rate()) {
    last_needed_ = now;
  } else if (now - last_needed_ > kLimitsOutlast) {
    log_.change("the link has room again, so nothing is limited");
    state_ = RateState::kUnlimited;
  }
}

// `complete_until` is when the first packet in flight had still not arrived.
void RateController::predict(Time complete_until, Time now) {
  const std::deque<InFlight>& packets = flight_.packets();
  const auto past = [complete_until](Time due) { return std::max(complete_until, due) - due; };
  overdue_ = lateness_ = {};
  if (packets.size() >= kFewestOverdue) {
    const InFlight& packet = packets[kFewestOverdue - 1];
    overdue_ = past(std::max(packet.sent, latest_arrival_));
    lateness_ = has_arrival_times() ? past(packet.expected_arrival) : Duration();
  }
  if (overdue_ > tuning_->stall_after) {
    limit(RateState::kStalled, "packets are overdue", now);
  } else if (state_ == RateState::kStalled) {
    state_ = RateState::kLimited;
  }
  // Where the queue is not ours to keep short, the model only paces.
  if (meters_.share.rate() || rate() < meters_.capacity.rate()) {
    return;
  }
  busy_until_ = latest_arrival_;
  for (const InFlight& packet : packets) {
    busy_until_ = std::max(std::max(busy_until_, packet.sent) + time_for(packet.size, rate()),
                           complete_until);
  }
}

// It never lifts a limit.
void RateController::limit(RateState state, const char* cause, Time now) {
  if (state_ == RateState::kUnlimited) {
    log_.change("the rate is limited from now on, since ", cause, ": the link carries ",
                rate() / kBytesAKilobit, " kbit/s");
  }
  state_ = std::max(state_, state);
  last_needed_ = now;
}

void RateController::publish() {
  const bool is_silent = state_ == RateState::kSilent;
  update_ = {
      .state = state_,
      .next_send = next_send(),
      .capacity = meters_.capacity.is_known() || is_silent ? std::optional(rate()) : std::nullopt,
      .sustainable_rate = sustainable_rate(),
      .busy_until = state_ == RateState::kUnlimited ? Time::min() : busy_until_,
      .overdue = is_silent ? Duration() : overdue_,
      .queue_delay = queue_delay_,
      .round_trip = round_trip_ + queue_delay_,
      .has_arrival_times = has_arrival_times(),
  };
}

std::optional<Time> RateController::next_send() const {
  const Time held_until = is_held()
                              ? last_sent_ + tuning_->hold_after + time_for(kFullPacket * 2, rate())
                              : Time::min();
  if (state_ == RateState::kUnlimited) {
    return held_until;
  }
  const Duration window = round_trip_ + (meters_.share.rate() ? queue_delay_ : 0ms) +
                          allowed_queue() + feedback_timeout();
  const bool is_full = flight_.bytes().real() > rate() * to_seconds(window);
  if (state_ == RateState::kStalled || (state_ == RateState::kLimited && is_full)) {
    return std::nullopt;
  }
  // Packets leave in pairs, which measure the whole link.
  const Duration allowed = allowed_queue() + (has_sent_pair_ ? 0ms : time_for(kFullPacket, rate()));
  return std::max(busy_until_, held_until + allowed) - allowed;
}

// A report shows a fall before the packets that measure it have crossed the link. Single packets
// still leave then, since those before may only be lost. Beside TCP, packets are late all the time.
bool RateController::is_held() const {
  const Duration lateness = lateness_ - meters_.jitter.jitter();
  if (state_ == RateState::kUnlimited) {
    return lateness > tuning_->hold_after || fills_window();
  }
  const double swing = meters_.share.rate() ? 0 : swing_;
  return state_ == RateState::kLimited && meters_.share.state() < FairShare::State::kCompeting &&
         lateness > tuning_->hold_after + from_seconds(swing * to_seconds(tuning_->swing_lateness));
}

bool RateController::fills_window() const {
  const Duration window = round_trip_ + report_interval_ + meters_.jitter.jitter();
  return has_arrival_times() && meters_.capacity.is_known() &&
         sent_.rate(last_sent_) > tuning_->windowed_share * rate() &&
         flight_.bytes().real() > rate() * to_seconds(window);
}

ByteRate RateController::rate() const {
  // RFC 8083 would stop. This much lets a receiver that comes back find the stream within 0.2 s.
  constexpr ByteRate kTrickle = 50 * kBytesAKilobit;
  if (state_ == RateState::kSilent) {
    return kTrickle;
  }
  const ByteRate rate = meters_.share.rate().value_or(meters_.capacity.rate());
  return std::max(std::min(rate, policer_.limit().value_or(rate)), CapacityMeter::kLowest);
}

ByteRate RateController::sustainable_rate() const {
  if (rate() != meters_.capacity.rate()) {
    return tuning_->steady_share * rate();
  }
  return tuning_->steady_share * rate() / (1 + tuning_->swing_weight * swing_);
}

Duration RateController::allowed_queue() const {
  if (meters_.share.rate()) {
    return {};
  }
  const Duration usual =
      tuning_->steady_queue + time_for(kFullPacket, rate()) +
      from_seconds(swing_ * to_seconds(tuning_->swing_queue) +
                   tuning_->queue_per_jitter * to_seconds(meters_.jitter.jitter()));
  return std::min(usual, depth_.value_or(2 * usual) / 2);
}

// For how long feedback may be missing. That allows for some reports in a row to be lost.
Duration RateController::feedback_timeout() const {
  // RFC 8083, section 4.1: three of RFC 3550's usual intervals.
  constexpr Duration kStockTimeout = 15s;
  constexpr int kReportsMissed = 5;
  return std::max<Duration>(reports_ == Reports::kStock ? kStockTimeout : tuning_->feedback_timeout,
                            kReportsMissed * report_interval_);
}

}  // namespace triage::transport
