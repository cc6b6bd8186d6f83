#include "core/link/rate/cross_traffic.hpp"

#include <utility>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr Duration kForeignQueue = 15ms;    // less is within the noise of our own bursts
constexpr Duration kToleratedQueue = 60ms;  // flows like this one keep no longer a queue
// From one packet to the next. A longer rise is a stall of the radio, which pairs may well miss.
constexpr Duration kLongestRise = 80ms;
constexpr ByteCount kLargestPacket(1228);  // on the link, at the usual mtu
constexpr Duration kBackToBack = 500us;
constexpr double kPairsKept = 0.96;        // for each pair: a mean over 25
constexpr double kFewestPairBytes = 6000;  // a radio may deliver some thousands at one instant
// CUBIC's window may rest for this long, but then a new base does no harm either.
constexpr Duration kFlatFor = 350ms;
constexpr Duration kFlatWithin = 4ms;
constexpr Duration kStuckFor = 800ms;
// A route that seems to change again within this is the slow growth of another flow's window.
constexpr Duration kRouteLasts = 20s;
// No loss drains a longer queue, so one that stays empty for a second has lost its other flow.
constexpr Duration kLongQueue = 100ms;
constexpr Duration kDrainedFor = 1s;
constexpr Duration kGoneAfter = 3s;  // outlasts the trough after TCP's loss in a short queue
// Shares of the link. Beside one flow the rate stays near the top, and beside many it falls.
constexpr double kFairShare = 0.5;
constexpr double kGrowthASecond = 0.1;
constexpr double kCut = 0.85;  // at most once a round trip
// At the start, and at each loss in a long queue, the rate falls to this share for a while. If the
// other flows are like this one, they all do so, the queue drains, and they stop competing.
constexpr double kYield = 0.7;
constexpr Duration kYieldFor = 2s;
constexpr double kShareOnNewRoute = 0.75;

}  // namespace

bool CrossTraffic::Spell::shows_under(double share, Duration shortest) const {
  return end - start >= shortest && pairs.bytes >= kFewestPairBytes &&
         bytes / to_seconds(end - start) < share * pairs.rate();
}

void CrossTraffic::Spell::add(const Delivery& packet, const Delivery& previous,
                              Duration least_queue) {
  const Duration gap = std::max<Duration>(packet.arrival - previous.arrival, 1us);
  const Duration spacing = packet.sent - previous.sent;
  if (spacing < kBackToBack) {
    pairs = {pairs.bytes + packet.size.real(), pairs.seconds + to_seconds(gap)};
  }
  end = packet.arrival;
  const bool is_ours = end - start > kStuckFor && pairs.bytes >= kFewestPairBytes &&
                       !shows_under(kFairShare, kStuckFor);
  if (packet.arrival - packet.sent < least_queue || gap - spacing > kLongestRise || is_ours ||
      start == Time()) {
    *this = {packet.arrival, packet.arrival};
  }
}

void CrossTraffic::add(const Delivery& packet) {
  const std::optional<Delivery> previous = std::exchange(previous_, packet);
  delayed_.bytes += packet.size.real();
  crowded_.bytes += packet.size.real();
  delivered_.add(packet.size, packet.sent);
  if (packet.fate != Delivery::Fate::kArrived || !previous ||
      previous->fate != Delivery::Fate::kArrived) {
    return;
  }
  if (packet.sent - previous->sent < kBackToBack) {
    const Duration gap = std::max<Duration>(packet.arrival - previous->arrival, 1us);
    recent_pairs_ = {kPairsKept * recent_pairs_.bytes + packet.size.real(),
                     kPairsKept * recent_pairs_.seconds + to_seconds(gap)};
  }
  delayed_.add(packet, *previous, kForeignQueue);
  crowded_.add(packet, *previous, kToleratedQueue);
}

void CrossTraffic::review(DelayMeter& delay, CapacityMeter& capacity, Time now) {
  const double elapsed = std::min(to_seconds(now - std::exchange(last_review_, now)), 1.0);
  const DelayMeter::Range range = delay.range(rate_ ? kGoneAfter : kFlatFor);
  // On a narrow link, full packets alone lie that far above a base that small ones have set.
  const Duration on_line =
      recent_pairs_.bytes > 0 ? time_for(kLargestPacket, recent_pairs_.rate()) : Duration();
  const bool is_flat = range.lowest > std::max(kForeignQueue, on_line + kFlatWithin) &&
                       range.highest - range.lowest < kFlatWithin &&
                       (rate_ || delayed_.shows_under(kShareOnNewRoute, kFlatFor));
  if (is_flat && (rate_ || last_rebase_ < now - kRouteLasts)) {
    follow_route(delay, now);
    stop_competing(capacity, now);
  } else if (is_flat || is_crowded(delay) || (rate_ && is_queue_long_ && !has_drained(delay))) {
    compete(now);
  }
  if (!rate_) {
    return;
  }
  if (now - last_sign_ > (is_queue_long_ ? 0s : kGoneAfter)) {
    log_.change("the other flow has left the link");
    stop_competing(capacity, now);
  } else {
    const ByteRate link = recent_pairs_.rate();
    const double growth = now > yields_until_ ? kGrowthASecond * elapsed : 0;
    rate_ = std::min(*rate_ + growth * link, kFairShare * link);
  }
}

void CrossTraffic::note_overflow(Duration depth, Time now) {
  if (!rate_ && recent_pairs_.bytes >= kFewestPairBytes) {
    compete(now);
    is_queue_long_ = depth > kLongQueue;
  }
}

void CrossTraffic::note_loss(Time sent, Duration queue, Time now) {
  if (!rate_ || sent <= last_cut_ || (is_queue_long_ && now < yields_until_)) {
    return;
  }
  is_queue_long_ = queue > kLongQueue;
  rate_ = std::max(*rate_ * (is_queue_long_ ? kYield : kCut), CapacityMeter::kLowest);
  yields_until_ = is_queue_long_ ? now + kYieldFor : now;
  last_cut_ = last_sign_ = now;
}

void CrossTraffic::follow_route(DelayMeter& delay, Time now) {
  log_.change("the link's own delay has risen by ", delay.standing(kFlatFor));
  delay.rebase(delay.standing(kFlatFor));
  last_rebase_ = now;
  previous_.reset();
}

bool CrossTraffic::is_crowded(const DelayMeter& delay) const {
  if (delay.standing(kFlatFor / 4) < delay.range(kFlatFor).highest - kForeignQueue) {
    return false;
  }
  // A starved stream has no pairs of its own, and goes by the last that it had.
  Spell spell = crowded_;
  if (spell.pairs.bytes < kFewestPairBytes && spell.end - spell.start > 2 * kStuckFor) {
    spell.pairs = recent_pairs_;
  }
  return spell.shows_under(kFairShare, kStuckFor);
}

bool CrossTraffic::has_drained(const DelayMeter& delay) const {
  return is_proven_ ? delay.range(kGoneAfter).highest < kForeignQueue
                    : delay.range(kDrainedFor).highest < kToleratedQueue;
}

void CrossTraffic::compete(Time now) {
  if (!rate_) {
    log_.change("another flow fills the link's queue, so the rate follows loss and not delay");
    is_proven_ = last_stop_ > now - kRouteLasts;
    rate_ = kCut * kFairShare * recent_pairs_.rate();
    rate_ = is_proven_ ? *rate_ : std::min(*rate_, kYield * delivered_.rate(now));
    yields_until_ = now + kYieldFor;
    is_queue_long_ = true;
  }
  last_sign_ = now;
}

// The link may still carry flows like this one, so the rate starts from no more than a fair share.
void CrossTraffic::stop_competing(CapacityMeter& capacity, Time now) {
  last_stop_ = now;
  capacity.restart(rate_.value_or(kShareOnNewRoute * recent_pairs_.rate()));
  rate_.reset();
  delayed_ = crowded_ = {};
}

}  // namespace triage::transport
