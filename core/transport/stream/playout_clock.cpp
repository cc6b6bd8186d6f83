#include "core/transport/stream/playout_clock.hpp"

#include <algorithm>
#include <utility>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// The offset follows the quickest trip of the last four to six seconds, which outlast a full queue.
constexpr Duration kClockSpell = 2s;
constexpr std::size_t kSpellsKept = 3;
constexpr int kSlewDivisor = 200;  // the offset moves by at most half a percent of the time
// Past these, the sender's clock has jumped: no usual link varies, reorders or stalls so much.
constexpr Duration kLargestLiveError = 1500ms;
constexpr Duration kLargestStepBack = 10s;
constexpr Duration kLongestStall = 10s;
// A backlog shows within this time that it is catching up.
constexpr Duration kTimeToCatchUp = 100ms;
// More delay than this is worked off at a visible pace, yet one that keeps B pictures in order.
constexpr Duration kLargestIdleDelay = 250ms;
constexpr int kQuickSlewDivisor = 10;
constexpr Duration kLargestQuickStep = 4ms;
constexpr std::size_t kDeepestReordering = 16;  // pictures, as many as decoders keep

// Without the overflow that a direct cast has after a day or so.
Duration to_duration(wire::Ticks ticks) {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(ticks);
  return seconds + std::chrono::round<Duration>(ticks - seconds);
}

}  // namespace

Time PlayoutClock::presentation_time(std::uint32_t timestamp, Time arrival, Pace pace,
                                     Duration latency) {
  // Only a broken stream runs this far, and starting again keeps the sums in range.
  constexpr auto kLongestRun = std::chrono::years(50);
  const bool is_first = !latest_ || std::chrono::abs(*latest_) > kLongestRun;
  const wire::Ticks ticks = is_first ? wire::Ticks(timestamp) : wire::nearest(*latest_, timestamp);
  const Duration media_time = to_duration(ticks);
  const Duration error = arrival.time_since_epoch() - media_time - offset_;
  if (is_first || (pace == Pace::kLive ? has_jumped(error, arrival, latency)
                                       : ticks < *latest_ - kLargestStepBack)) {
    if (!is_first) {
      log_.change("the playout clock starts again: picture ", timestamp, " is off by ", error);
    }
    restart(media_time, arrival);
  } else if (pace == Pace::kLive) {
    follow(arrival.time_since_epoch() - decoding_time(media_time), arrival);
  }
  latest_ = ticks;
  latest_arrival_ = arrival;
  last_shown_ = std::max(last_shown_, media_time);
  return Time(media_time + offset_ - (media_time <= risen_after_ ? rise_ : Duration()));
}

std::optional<Time> PlayoutClock::foresee(std::uint32_t timestamp) const {
  return latest_ ? std::optional(Time(to_duration(wire::nearest(*latest_, timestamp)) + offset_))
                 : std::nullopt;
}

// Late pictures are either a backlog after a stall, or on a clock that stood still.
bool PlayoutClock::has_jumped(Duration error, Time arrival, Duration latency) {
  if (error <= std::max(kLargestLiveError, latency)) {
    lateness_.reset();
    return error < -kLargestLiveError;
  }
  if (!lateness_ || error < lateness_->offset - kTimeToCatchUp) {
    lateness_ = {arrival, error};
  }
  return error > kLongestStall || arrival - lateness_->since >= kTimeToCatchUp;
}

void PlayoutClock::restart(Duration media_time, Time arrival) {
  lateness_.reset();
  offset_ = arrival.time_since_epoch() - media_time;
  lowest_.clear();
  pending_.clear();
  last_decoding_time_ = last_shown_ = media_time;
  rise_ = Duration();
}

// Pictures leave at the pace of their timestamps in sorted order, some pictures late.
Duration PlayoutClock::decoding_time(Duration media_time) {
  pending_.insert(media_time);
  if (media_time < last_decoding_time_ && pending_.size() <= kDeepestReordering) {
    // The stream reorders further than was known, so its pictures must all be shown later.
    const Duration rise = last_decoding_time_ - media_time;
    offset_ += rise;
    log_.change("pictures are shown ", rise, " later, since the stream reorders them");
    rise_ = (std::exchange(risen_after_, last_shown_) == last_shown_ ? rise_ : Duration()) + rise;
    pending_.insert(last_decoding_time_);
    lowest_.clear();
  }
  last_decoding_time_ = pending_.extract(pending_.begin()).value();
  return last_decoding_time_;
}

void PlayoutClock::follow(Duration sample, Time arrival) {
  if (lowest_.empty() || arrival - lowest_.back().since > kClockSpell) {
    lowest_.push_back({arrival, sample});
  }
  if (lowest_.size() > kSpellsKept) {
    lowest_.pop_front();
  }
  lowest_.back().offset = std::min(lowest_.back().offset, sample);
  const Duration target = std::ranges::min(lowest_, {}, &Lowest::offset).offset;
  const Duration elapsed = std::max(arrival - latest_arrival_, Duration::zero());
  const Duration quick = offset_ - target > kLargestIdleDelay
                             ? std::min(elapsed / kQuickSlewDivisor, kLargestQuickStep)
                             : Duration();
  const Duration most = std::max(elapsed / kSlewDivisor, quick);
  offset_ += std::clamp(target - offset_, -most, most);
}

}  // namespace triage::transport
