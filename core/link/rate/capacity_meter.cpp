#include "core/link/rate/capacity_meter.hpp"

#include <utility>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// Each mean spans this time, or as many packets as its second figure leaves, whichever is more.
constexpr Duration kLatestMemory = 40ms;
constexpr double kLatestKept = 0.7;
constexpr Duration kRecentMemory = 200ms;
constexpr double kRecentKept = 0.85;
constexpr Duration kUsualMemory = 1500ms;
constexpr double kUsualKept = 0.95;
// Once the link has been idle for longer than between two pictures, the recent mean fades anyway.
constexpr Duration kUsualIdle = 70ms;
constexpr Duration kIdleMemory = 250ms;

// An outage is no rate, so one packet counts for no longer than this, or three times the usual.
constexpr Duration kLongestService = 150ms;
// A collapse: this share of the rate over this much of the link's time, with this queue. Jitter
// reaches the first two, but not the third.
constexpr double kCollapsedShare = 0.6;
constexpr double kCollapsedSeconds = 0.03;
constexpr Duration kCollapsedQueue = 50ms;

}  // namespace

void CapacityMeter::Mean::add(const Mean& sample, double kept) {
  bytes = bytes * kept + sample.bytes;
  seconds = seconds * kept + sample.seconds;
}

void CapacityMeter::Mean::limit_to(ByteRate highest) {
  seconds = std::max(seconds, bytes / highest);
}

void CapacityMeter::add(const Delivery& packet, ByteRate most) {
  const std::optional<Delivery> previous = std::exchange(previous_, packet);
  // Nothing says how much of the time went to a packet that is missing.
  if (packet.fate != Delivery::Fate::kArrived || !previous ||
      previous->fate != Delivery::Fate::kArrived) {
    return;
  }
  const Duration elapsed = std::max(packet.arrival - previous->arrival, Duration());
  const Duration expected = time_for(packet.size, is_known() ? rate() : most);
  Mean sample = {packet.size.real(),
                 to_seconds(std::min(elapsed, std::max(kLongestService, 3 * expected)))};
  if (previous->arrival < packet.sent) {
    sample = sample_idle_link(packet, expected);
    // A source that sends little says nothing of a link that is far faster.
    if (is_known() && rate() >= most) {
      return;
    }
  }
  const ByteRate highest = std::max(most, rate());
  const ByteRate highest_usual = std::max(highest, usual_rate());
  latest_.add(sample, std::max(faded(elapsed, kLatestMemory), kLatestKept));
  // A source that is cut down to a few packets a second must still find that the link is back.
  const double kept_while_idle = faded(packet.sent - previous->arrival - kUsualIdle, kIdleMemory);
  recent_.add(sample, std::max(faded(elapsed, kRecentMemory), kRecentKept) * kept_while_idle);
  usual_.add(sample, std::max(faded(elapsed, kUsualMemory), kUsualKept));
  // A mean is slow to show a collapse, and each moment of that adds to the queue.
  if (latest_.rate() < kCollapsedShare * rate() && latest_.seconds > kCollapsedSeconds &&
      packet.arrival - packet.sent > kCollapsedQueue) {
    recent_ = latest_;
  }
  recent_.limit_to(highest);
  usual_.limit_to(highest_usual);
}

void CapacityMeter::restart(ByteRate rate) {
  constexpr double kWeight = 0.1;  // seconds of the link's time, which it counts as
  latest_ = recent_ = usual_ = {kWeight * rate, kWeight};
}

// The wait for an idle link is mostly its scheduler's, so it counts for little. But it is all that
// shows a faster link to a stream with one packet a picture.
CapacityMeter::Mean CapacityMeter::sample_idle_link(const Delivery& packet, Duration expected) {
  constexpr double kWeight = 1.0 / 3;
  constexpr double kLongestShare = 2;  // of the expected time; a scheduler's wait averages half
  constexpr int kAccessDelaysAveraged = 16;
  constexpr Duration kLongestAccessDelay = 100ms;  // more is an outage
  // The smallest packet's time on the line has become part of the base delay. Leaving out a part of
  // that lets the estimate rise.
  constexpr double kSmallestGrowth = 1.003;  // for each packet: forgets as the base delay does
  constexpr double kBytesLeftOut = 300;
  smallest_ =
      std::min(smallest_.value_or(packet.size.real()) * kSmallestGrowth, packet.size.real());
  const double hidden = std::max(*smallest_ - kBytesLeftOut, 0.0) / packet.size.real();
  const Duration wait = packet.arrival - packet.sent;
  access_delay_ +=
      (std::clamp<Duration>(wait - expected, 0ms, kLongestAccessDelay) - access_delay_) /
      kAccessDelaysAveraged;
  const double seconds = std::min(to_seconds(wait) + hidden * to_seconds(expected),
                                  kLongestShare * to_seconds(expected));
  return {kWeight * packet.size.real(), kWeight * seconds};
}

}  // namespace triage::transport
