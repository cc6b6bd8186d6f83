#include "gst/timing/departure_clock.hpp"

#include <algorithm>

namespace triage::gst {
namespace {

using namespace std::chrono_literals;

constexpr Duration kShortestIdle = 4ms;  // half a picture's time at 120 a second
constexpr int kWaitsOfACamera = 3;  // pictures; a busy machine may delay a file's once or twice
constexpr Duration kStampingNoise = 5ms;   // by which a sound live timestamp may be early
constexpr Duration kShortestStep = 500ms;  // past a picture's duration; more than any reordering
// Pictures may leave this far ahead of their timestamps. That empties a pipe that filled while the
// pipeline started, without which a camera would never be seen to keep the sender waiting.
constexpr Duration kHeadStart = 1s;

}  // namespace

Time DepartureClock::depart(const Arrival& arrival) {
  if (kind_ == SourceKind::kStored) {
    return arrival.stamp;
  }
  const Time at_once = arrival.now - latency_;
  const bool has_stepped =
      arrival.stamp - last_stamp_.value_or(arrival.now) > arrival.duration + kShortestStep;
  last_stamp_ = arrival.stamp;
  if (arrival.idle >= kShortestIdle) {
    has_waited_for_source_ = true;
    waits_for_source_ = std::min(waits_for_source_ + 1, kWaitsOfACamera);
  }
  // No live source has a picture before its time. Sound timestamps are kept, for lip sync.
  const bool is_early = arrival.stamp > arrival.now + kStampingNoise;
  is_doubted_ |=
      kind_ == SourceKind::kPipe || (is_early && (has_waited_for_source_ || has_stepped));
  if (!is_doubted_) {
    return arrival.stamp;
  }
  if (has_stepped || waits_for_source_ == kWaitsOfACamera) {
    shift_ = at_once - arrival.stamp;
  }
  const Time earliest = arrival.stamp + shift_ - kHeadStart;
  if (earliest > at_once) {
    waits_for_source_ = 0;
  }
  return std::min(arrival.stamp, std::max(at_once, earliest));
}

}  // namespace triage::gst
