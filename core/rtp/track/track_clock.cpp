#include "core/rtp/track/track_clock.hpp"

#include <algorithm>

namespace triage::transport {

using namespace std::chrono_literals;

void TrackClock::note_arrival(std::uint32_t timestamp, Time arrival) {
  // As for the video: the quickest trip of four to six seconds, followed at half a percent.
  constexpr Duration kSpellLength = 2s;
  constexpr std::size_t kSpells = 3;
  constexpr int kSlewDivisor = 200;
  constexpr Duration kLargestSlew = 250ms;  // an error that would take a minute is taken at once
  // Only a broken stream runs this far, and starting again keeps the sums in range.
  constexpr auto kLongestRun = std::chrono::years(1);
  const bool starts = !latest_ || std::chrono::abs(*latest_) > kLongestRun;
  latest_ = starts ? wire::Ticks(timestamp) : wire::nearest(*latest_, timestamp);
  const Duration trip = arrival.time_since_epoch() - media_time(timestamp);
  if (starts || std::chrono::abs(trip - offset_) > kLargestSkew) {
    spells_.clear();
    offset_ = trip;
    latest_arrival_ = arrival;
  }
  if (spells_.empty() || arrival - spells_.back().start > kSpellLength) {
    spells_.push_back({arrival, trip});
  }
  if (spells_.size() > kSpells) {
    spells_.pop_front();
  }
  spells_.back().quickest = std::min(spells_.back().quickest, trip);
  const Duration error = std::ranges::min(spells_, {}, &Spell::quickest).quickest - offset_;
  const Duration most = std::max(arrival - latest_arrival_, Duration()) / kSlewDivisor;
  offset_ += std::chrono::abs(error) > kLargestSlew ? error : std::clamp(error, -most, most);
  latest_arrival_ = arrival;
}

std::optional<Time> TrackClock::time_of(std::uint32_t timestamp) const {
  return latest_ ? std::optional(Time(media_time(timestamp) + offset_ + alignment_)) : std::nullopt;
}

void TrackClock::align(std::uint32_t timestamp, Time time) {
  alignment_ += time - time_of(timestamp).value_or(time);
}

Duration TrackClock::media_time(std::uint32_t timestamp) const {
  return std::chrono::round<std::chrono::microseconds>(wire::nearest(*latest_, timestamp));
}

}  // namespace triage::transport
