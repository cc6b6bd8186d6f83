#include "core/link/rate/fair_share.hpp"

#include <array>
#include <utility>

#include "core/link/rate/capacity_meter.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr ByteCount kLargestPacket(1228);  // on the link, at the usual mtu
constexpr double kFewestPairBytes = 3000;  // a radio may deliver some packets at one instant
constexpr Duration kQueueWindow = 100ms;   // holds some pairs, even of a thin flow
constexpr double kMostUnused = 1.5;        // the share over what a source makes of it
// Beside TCP, the loss stays under this share. More shows flows like this one that want too much.
constexpr double kMostLossBesideTcp = 0.08;
// No loss drains a longer queue, so one that has drained has lost the flow that filled it.
constexpr Duration kLongQueue = 100ms;

}  // namespace

void FairShare::add(const Delivery& packet) {
  constexpr double kPacketsAveraged = 32;
  loss_ += ((packet.fate == Delivery::Fate::kLost ? 1 : 0) - loss_) / kPacketsAveraged;
  if (packet.fate == Delivery::Fate::kArrived) {
    last_arrival_ = std::max(last_arrival_, packet.arrival);
    delivered_.add(packet.size, last_arrival_);
    const Duration delay = packet.arrival - packet.sent;
    step_ = delay < tuning_->foreign_queue + jitter_ ? Duration::max() : std::min(step_, delay);
  }
}

void FairShare::add(const Service& service, Duration jitter) {
  constexpr double kPairsKept = 0.96;  // for each pair: a mean over 25
  // From one packet to the next. A longer rise is a stall of the radio, which pairs may well miss.
  constexpr Duration kLongestRise = 80ms;
  constexpr double kLongestPeriod = 1;  // seconds, after which one that shows nothing starts anew

  const Throughput sample = {service.size.real(), to_seconds(service.gap)};
  jitter_ = jitter;
  busy_.all.add(sample);
  if (service.is_pair()) {
    line_.add(sample, kPairsKept);
    busy_.pairs.add(sample);
  }
  const Duration own_time = line_.bytes > 0 ? time_for(service.size, line_rate()) : Duration();
  if (service.delay < tuning_->foreign_queue + jitter + own_time ||
      service.gap - service.spacing > kLongestRise ||
      (busy_.all.seconds > kLongestPeriod && !shows_other_flows())) {
    busy_ = {};
  }
}

void FairShare::review(DelayMeter& delay, Duration round_trip, Time now) {
  round_trip_ = round_trip;
  const double elapsed = std::min(to_seconds(now - std::exchange(last_review_, now)), 1.0);
  const Duration queue = delay.standing(kQueueWindow);
  peak_ = std::max(peak_, queue);
  last_shared_ = state_ == State::kAlone ? last_shared_ : now;
  if (is_flat(delay, now)) {
    log_.change("the link's own delay has risen by ", queue);
    delay.rebase(queue);
    enter(State::kAlone, now);
  } else if (state_ == State::kAlone && shows_other_flows()) {
    constexpr Duration kFlowsLast = 20s;
    is_sure_ = last_shared_ > now - kFlowsLast;
    rate_ = busy_.all.rate();
    enter(State::kSharing, now);
  } else if (state_ == State::kSharing && is_short(queue, tuning_->shared_queue)) {
    grow(queue, elapsed, now);
  } else if (state_ == State::kSharing) {
    back_off(queue, now);
  } else if (state_ != State::kAlone) {
    compete(queue, elapsed, now);
  }
}

void FairShare::note_overflow(Time now) {
  if (state_ < State::kCompeting && line_.bytes >= kFewestPairBytes) {
    rate_ = std::min(delivered_.rate(last_arrival_), tuning_->competing_share * line_rate());
    enter(State::kCompeting, now);
  }
}

void FairShare::note_loss(Time sent, Duration queue, Time now) {
  last_loss_ = now;
  if (state_ != State::kCompeting || sent <= last_cut_) {
    return;
  }
  if (loss_ > kMostLossBesideTcp) {
    rate_ = std::min(rate_, delivered_.rate(last_arrival_));
  }
  cut(queue > kLongQueue ? tuning_->competing_cut : tuning_->shared_cut, queue, now);
  if (queue > kLongQueue) {
    enter(State::kYielding, now);
  }
}

bool FairShare::shows_other_flows() const {
  constexpr double kTick = 1e-3;  // seconds, of RFC 8888's times
  // Jitter may have shortened each pair, and such errors add up as their root.
  const double doubt = to_seconds(jitter_) * std::sqrt(busy_.pairs.bytes / kLargestPacket.real());
  const ByteRate line = busy_.pairs.bytes / (busy_.pairs.seconds + doubt + kTick);
  return busy_.all.seconds >= to_seconds(tuning_->foreign_for) &&
         busy_.pairs.bytes >= kFewestPairBytes && busy_.all.rate() < tuning_->foreign_share * line;
}

// A new route adds its delay in one step, and a queue builds up.
bool FairShare::is_flat(const DelayMeter& delay, Time now) const {
  constexpr Duration kFlatWithin = 4ms;
  constexpr Duration kFlatAfterAStep = 300ms;
  constexpr Duration kFlatOtherwise = 3s;  // CUBIC's window rests for less
  constexpr double kMostRadioLoss = 0.15;
  const Duration packet = time_for(kLargestPacket, line_rate());
  const auto has_rested = [&](Duration span, Duration first, Duration within) {
    const DelayMeter::Range range = delay.range(span);
    // On a narrow link, full packets alone lie that far above a base that small ones have set.
    return range.lowest > packet + kFlatWithin &&
           range.highest - std::min(range.lowest, first) < within;
  };
  // A full queue is flat too, but it loses packets.
  return tuning_->follows_routes && shows_other_flows() &&
         ((loss_ < kMostRadioLoss && has_rested(kFlatAfterAStep, step_, kFlatWithin)) ||
          (last_loss_ < now - kFlatOtherwise &&
           has_rested(kFlatOtherwise, Duration::max(), kFlatWithin + packet)));
}

// The queue is short, so the rate grows. It speeds up while there is no sign of another flow.
void FairShare::grow(Duration queue, double elapsed, Time now) {
  constexpr double kUsualTrough =
      1;                            // seconds without a queue, after the flows have cut their rates
  constexpr double kSpeedUp = 0.4;  // takes over a free link in 8 s
  cuts_ = 0;
  last_sign_ = is_short(queue, tuning_->foreign_queue) ? last_sign_ : now;
  const double quiet = std::max(to_seconds(now - last_sign_) - kUsualTrough, 0.0);
  if (rate_ < kMostUnused * delivered_.rate(last_arrival_)) {
    rate_ += tuning_->shared_growth * (1 + kSpeedUp * quiet * quiet) * elapsed * line_rate();
  }
  if (rate_ >= line_rate() ||
      now - last_sign_ > (is_sure_ ? tuning_->alone_after : tuning_->first_alone_after)) {
    enter(State::kAlone, now);
  }
}

void FairShare::back_off(Duration queue, Time now) {
  constexpr double kDeepestCut = 0.5;
  constexpr Duration kDrainTime = 1s;
  last_sign_ = now;
  if (!shows_last_cut(queue, now)) {
    return;
  }
  if (cuts_ > 0 && queue < peak_ * 7 / 8) {
    // A queue that falls needs no other cut.
    last_cut_ = now;
    peak_ = queue;
  } else if (++cuts_ > tuning_->cuts_in_vain) {
    rate_ = before_cuts_;
    enter(State::kCompeting, now);
  } else {
    before_cuts_ = cuts_ == 1 ? rate_ : before_cuts_;
    // What the source did not use is no part of the queue.
    rate_ = std::clamp(delivered_.rate(last_arrival_) / tuning_->steady_share, rate_ / kMostUnused,
                       rate_);
    cut(std::clamp(1 - to_seconds(queue) / to_seconds(kDrainTime), kDeepestCut,
                   tuning_->shared_cut),
        queue, now);
  }
}

void FairShare::compete(Duration queue, double elapsed, Time now) {
  constexpr Duration kGoneAfter = 3s;  // outlasts the trough after TCP's loss in a short queue
  constexpr Duration kRise = 10ms;     // past the noise of bursts
  const ByteRate line = line_rate();
  const bool has_drained = is_short(queue, tuning_->foreign_queue);
  last_sign_ = has_drained ? last_sign_ : now;
  if (has_drained && (state_ == State::kYielding || now - last_sign_ > kGoneAfter)) {
    enter(State::kSharing, now);
  } else if (state_ == State::kYielding) {
    const bool shows_cut = shows_last_cut(queue, now);
    trough_ = shows_cut ? std::min(trough_, queue) : queue;
    if (queue > trough_ + kRise || (shows_cut && queue > peak_ - kRise)) {
      peak_ = queue;
      enter(State::kCompeting, now);
    }
  } else if (peak_ > kLongQueue && queue < peak_ * 3 / 4) {
    // Another flow has had a loss. If all are like this one, they must all yield.
    cut(tuning_->competing_cut, peak_, now);
    enter(State::kYielding, now);
  } else if (loss_ < kMostLossBesideTcp) {
    rate_ = std::min(rate_ + tuning_->competing_growth * elapsed * line,
                     tuning_->competing_share * line);
  }
}

// Never zero, even before the first pair, so that times can be worked out from it.
ByteRate FairShare::line_rate() const {
  return std::max(line_.rate(), CapacityMeter::kLowest);
}

// Jitter and one packet's own time are no queue.
bool FairShare::is_short(Duration queue, Duration limit) const {
  return queue < limit + jitter_ + time_for(kLargestPacket, line_rate());
}

bool FairShare::shows_last_cut(Duration queue, Time now) const {
  return last_cut_ < now - (round_trip_ + queue + 2 * kQueueWindow);
}

void FairShare::cut(double factor, Duration queue, Time now) {
  rate_ = std::max(factor * rate_, CapacityMeter::kLowest);
  last_cut_ = last_sign_ = now;
  peak_ = trough_ = queue;
}

void FairShare::enter(State state, Time now) {
  constexpr std::array kNews = {
      "no other flow is in the link's queue", "other flows share the link's queue",
      "another flow fills the link's queue, so the rate follows loss and not delay",
      "the rate yields while the link's queue falls"};
  if (std::exchange(state_, state) != state) {
    log_.change(kNews.at(static_cast<std::size_t>(state)));
  }
  last_sign_ = now;
  cuts_ = 0;
  busy_ = state == State::kAlone ? BusyPeriod() : busy_;
}

}  // namespace triage::transport
