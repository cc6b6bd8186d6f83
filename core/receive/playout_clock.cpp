#include "core/receive/playout_clock.hpp"

#include <algorithm>
#include <utility>

namespace triage::receive {
namespace {

using namespace std::chrono_literals;

constexpr Duration kSpell = 2s;
constexpr std::size_t kSpellsKept = 3;
constexpr int kSlewDivisor = 200;  // the offset moves by at most half a percent of the time
// Past these, the sender's clock has jumped.
constexpr Duration kLargestLiveError = 1500ms;
constexpr Duration kLargestStepBack = 10s;
constexpr std::size_t kDeepestReordering = 16;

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
  const bool is_jump = error < -kLargestLiveError || error > std::max(kLargestLiveError, latency);
  if (is_first || (pace == Pace::kLive ? is_jump : ticks < *latest_ - kLargestStepBack)) {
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

void PlayoutClock::restart(Duration media_time, Time arrival) {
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
    rise_ = (std::exchange(risen_after_, last_shown_) == last_shown_ ? rise_ : Duration()) + rise;
    pending_.insert(last_decoding_time_);
    lowest_.clear();
  }
  last_decoding_time_ = pending_.extract(pending_.begin()).value();
  return last_decoding_time_;
}

void PlayoutClock::follow(Duration sample, Time arrival) {
  if (lowest_.empty() || arrival - lowest_.back().since > kSpell) {
    lowest_.push_back({arrival, sample});
  }
  if (lowest_.size() > kSpellsKept) {
    lowest_.pop_front();
  }
  lowest_.back().offset = std::min(lowest_.back().offset, sample);
  const Duration target = std::ranges::min(lowest_, {}, &Lowest::offset).offset;
  const Duration most = std::max(arrival - latest_arrival_, Duration::zero()) / kSlewDivisor;
  offset_ += std::clamp(target - offset_, -most, most);
}

}  // namespace triage::receive
