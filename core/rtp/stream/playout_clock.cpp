#include "core/rtp/stream/playout_clock.hpp"

#include <algorithm>
#include <utility>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr int kSlewDivisor = 200;  // the offset moves by at most half a percent of the time
// Past these, the sender's clock has jumped: no usual link reorders or stalls so much.
constexpr Duration kLargestStepBack = 10s;
constexpr Duration kLongestStall = 10s;
// However short the latency, less lateness than this is jitter.
constexpr Duration kUsualJitter = 50ms;
// A backlog shows within this time that it is catching up.
constexpr Duration kTimeToCatchUp = 100ms;
// Where all pictures have come this early for this long, past any group of B pictures, the delay is
// worked off at a visible pace.
constexpr Duration kLargestIdleDelay = 35ms;
constexpr Duration kTimeToShowIdleDelay = 300ms;
constexpr int kQuickSlewDivisor = 4;
// A reordered picture gets its time some hundred milliseconds before its sound does. The offset
// moves by under 10 ms meanwhile.
constexpr int kReorderedSlewDivisor = 32;
// Delay that still grows to this comes from a clock that is over 10% fast.
constexpr Duration kLargestLead = 350ms;
// Each picture then corrects this part of its error, which leaves a quarter of the jitter.
constexpr int kChaseDivisor = 4;
constexpr std::size_t kDeepestReordering = 16;  // pictures, as many as decoders keep

// Only a broken stream runs this far, and starting again keeps the sums in range.
constexpr auto kLongestRun = std::chrono::years(50);

}  // namespace

Time PlayoutClock::presentation_time(std::uint32_t timestamp, Time arrival, Pace pace,
                                     Duration latency, bool may_be_reordered) {
  const bool is_first = !latest_picture_ || std::chrono::abs(to_duration(*latest_)) > kLongestRun;
  const wire::Ticks ticks = is_first ? wire::Ticks(timestamp) : wire::nearest(*latest_, timestamp);
  const bool starts = is_first || (pace == Pace::kFree && ticks < *latest_ - kLargestStepBack);
  if (starts) {
    restart(to_duration(ticks), arrival);
  }
  if (pace == Pace::kLive) {
    repair_.take({to_duration(ticks), arrival, may_be_reordered}, offset_);
  }
  const Duration media_time = to_duration(ticks) + repair_.shift();
  if (pace == Pace::kLive && !starts) {
    steer(media_time, arrival, latency);
  }
  latest_ = ticks;
  latest_picture_ = latest_arrival_ = arrival;
  last_shown_ = std::max(last_shown_, media_time);
  return Time(media_time + offset_ - (media_time < risen_after_ ? rise_ : Duration()));
}

void PlayoutClock::note_frame(std::uint32_t timestamp, Time arrival) {
  const bool has_pictures = latest_picture_ > arrival - kPicturePause;
  const std::optional<Time> due = foresee(timestamp);
  // Late frames may be a backlog, as late pictures may.
  if (due && !has_pictures && !stays_late(arrival - *due, arrival, kLargestLead) && lateness_) {
    return;
  }
  if (!due || std::chrono::abs(arrival - *due) > kLargestSkew ||
      std::chrono::abs(to_duration(*latest_)) > kLongestRun) {
    if (has_pictures) {
      return;
    }
    restart(to_duration(wire::Ticks(timestamp)), arrival);
    latest_ = wire::Ticks(timestamp);
    latest_arrival_ = arrival;
  }
  frame_trips_.add(arrival - *foresee(timestamp) + offset_, arrival);
  const Duration quickest = *frame_trips_.least();
  if (has_pictures) {
    frame_lead_ = offset_ - quickest;
    frame_arrival_ = arrival;
    frame_lateness_ = arrival - *foresee(timestamp);
    return;
  }
  const Duration target = quickest + frame_lead_;
  offset_ = std::chrono::abs(target - offset_) > kLargestLead ? target : offset_;
  slew_toward(target, arrival - *foresee(timestamp) + frame_lead_, arrival);
  latest_ = wire::nearest(*latest_, timestamp);
  latest_arrival_ = arrival;
}

std::optional<Time> PlayoutClock::foresee(std::uint32_t timestamp) const {
  if (!latest_) {
    return std::nullopt;
  }
  return Time(to_duration(wire::nearest(*latest_, timestamp)) + repair_.shift() + offset_);
}

// Without the overflow that a direct product has after a day or so.
Duration PlayoutClock::to_duration(wire::Ticks ticks) const {
  const auto [seconds, rest] = std::div(ticks.count(), std::int64_t{clock_rate_});
  return std::chrono::seconds(seconds) +
         Duration((rest * Duration::period::den + clock_rate_ / 2) / clock_rate_);
}

void PlayoutClock::restart(Duration media_time, Time arrival) {
  *this = PlayoutClock(clock_rate_, log_);
  offset_ = arrival.time_since_epoch() - media_time;
  last_decoding_time_ = last_shown_ = media_time;
}

void PlayoutClock::steer(Duration media_time, Time arrival, Duration latency) {
  // The rest of the latency lets pictures be in time while the lateness is confirmed.
  const Duration limit = std::max(latency * 3 / 4, kUsualJitter);
  const Duration before = last_decoding_time_;
  const Sample sample = {arrival, arrival.time_since_epoch() - decoding_time(media_time)};
  const Duration error = sample.offset - offset_;
  // To follow such pictures would delay the sound by seconds.
  const bool is_held_back = holds_back_ && frame_arrival_ > arrival - kPicturePause &&
                            frame_lateness_ <= limit && error < kLongestStall;
  if (!chasing_ &&
      (stays_late(is_held_back ? Duration() : error, arrival, limit) || error < -kLargestLead)) {
    log_.change("the playout clock follows the arrivals, since pictures come ",
                std::chrono::abs(error), error < Duration() ? " early" : " late");
    chasing_ = {arrival, offset_};
    lateness_.reset();
    trips_.clear();
    raise(std::max(error, Duration()));
  }
  if (chasing_) {
    chase(sample, last_decoding_time_ - before, limit);
  } else {
    trips_.add(sample.offset, arrival);
    slew_toward(*trips_.least(), error, arrival);
  }
}

// Late pictures are either a backlog after a stall, or on a clock or a path that has got slower.
bool PlayoutClock::stays_late(Duration error, Time arrival, Duration limit) {
  if (error <= limit) {
    lateness_.reset();
    return false;
  }
  if (!lateness_ || error < lateness_->offset - kTimeToCatchUp) {
    lateness_ = {arrival, error};
  }
  if (patience_ > Duration()) {
    return error > kLongestStall || arrival - lateness_->time >= patience_;
  }
  const bool is_growing = error > lateness_->offset + kUsualJitter / 2;
  return is_growing || error > kLongestStall || arrival - lateness_->time >= kTimeToCatchUp;
}

// Pictures leave at the pace of their timestamps in sorted order, some pictures late.
Duration PlayoutClock::decoding_time(Duration media_time) {
  pending_.insert(media_time);
  if (media_time < last_decoding_time_ && pending_.size() <= kDeepestReordering) {
    // The stream reorders further than was known, so its pictures must all be shown later.
    const Duration rise = last_decoding_time_ - media_time;
    log_.change("pictures are shown ", rise, " later, since the stream reorders them");
    raise(rise);
    pending_.insert(last_decoding_time_);
    trips_.clear();
  }
  last_decoding_time_ = pending_.extract(pending_.begin()).value();
  return last_decoding_time_;
}

void PlayoutClock::raise(Duration rise) {
  offset_ += rise;
  rise_ = (std::exchange(risen_after_, last_shown_) == last_shown_ ? rise_ : Duration()) + rise;
}

// `lateness` is that of what has just arrived.
void PlayoutClock::slew_toward(Duration target, Duration lateness, Time now) {
  const bool is_catching_up = early_since_ && now - *early_since_ > kTimeToShowIdleDelay;
  const bool is_early = -lateness > (is_catching_up ? Duration() : kLargestIdleDelay);
  early_since_ = is_early ? std::optional(early_since_.value_or(now)) : std::nullopt;
  const Duration elapsed = std::max(now - latest_arrival_, Duration::zero());
  const Duration step = elapsed / (pending_.empty() ? kQuickSlewDivisor : kReorderedSlewDivisor);
  const Duration quick = is_catching_up ? std::min(step, -lateness) : Duration();
  const Duration most = std::max(elapsed / kSlewDivisor, quick);
  offset_ += std::clamp(target - offset_, -most, most);
}

// `advance` is that of the decoding time. Presentation times keep a part of it, so they never stop.
void PlayoutClock::chase(Sample sample, Duration advance, Duration limit) {
  const Duration elapsed = std::max<Duration>(sample.time - latest_arrival_, 1ms);
  const Duration error = sample.offset - offset_;
  const Duration kept = std::min(elapsed, advance) / (error < -2 * kLargestLead ? 8 : 2);
  const Duration largest_fall = std::max(advance - kept, Duration());
  const Duration left = std::clamp(error - error / kChaseDivisor, -kLargestLead / 2, limit / 2);
  offset_ += std::max(error - left, -largest_fall);
  if (sample.time - chasing_->time < kInterval) {
    return;
  }
  if (std::chrono::abs(offset_ - chasing_->offset) < kInterval / kSlewDivisor) {
    log_.change("the playout clock follows the timestamps again");
    chasing_.reset();
  } else {
    chasing_ = {sample.time, offset_};
  }
}

}  // namespace triage::transport
