// A sender's pacing, in virtual time.

#include "gst/timing/departure_clock.hpp"

#include <gtest/gtest.h>

#include <functional>

namespace triage::gst {
namespace {

using namespace std::chrono_literals;

constexpr int kPacedPictures = 900;
using Timeline = std::function<Duration(int)>;  // by a picture's number

Timeline every(Duration interval) {
  return [=](int number) { return number * interval; };
}

// When each picture leaves a sink that blocks its source while it waits.
std::vector<Duration> departures(SourceKind kind, const Timeline& ready, const Timeline& stamp) {
  DepartureClock clock(kind, {});
  std::vector<Duration> times;
  Time now;
  for (int number = 0; number < kPacedPictures; ++number) {
    const Duration idle = std::max(Time(ready(number)) - now, Duration());
    now += idle;
    now = std::max(now, clock.depart({Time(stamp(number)), 40ms, now, idle}));
    times.push_back(now.time_since_epoch());
  }
  return times;
}

TEST(DepartureClock, ACameraIsNotDelayedByItsTimestamps) {
  const std::vector<Timeline> faults = {
      every(0ms),
      every(20ms),
      every(40ms),
      every(400ms),
      every(3s),
      [](int number) { return number * 33ms + 1h; },
      [](int number) { return number * 33ms + (number > 50 ? 300ms : 0ms); },
      [](int number) { return number * 33ms + (number > 50 ? 9s : 0s); },
      [](int number) { return number * 33ms - (number > 300 ? 9s : 0s); },
  };
  for (const SourceKind kind : {SourceKind::kLive, SourceKind::kPipe}) {
    for (const Timeline& stamp : faults) {
      const std::vector<Duration> times = departures(kind, every(33ms), stamp);
      for (int number = 0; number < kPacedPictures; ++number) {
        ASSERT_LT(times[number] - number * 33ms, 100ms) << &stamp - faults.data() << " " << number;
      }
    }
  }
}

TEST(DepartureClock, APipeThatFilledAtTheStartIsEmptied) {
  const Timeline ready = [](int number) { return std::max(number - 15, 0) * 33ms; };
  EXPECT_EQ(departures(SourceKind::kPipe, ready, every(40ms)).back(), ready(kPacedPictures - 1));
}

TEST(DepartureClock, AFileKeepsItsOwnRate) {
  for (const SourceKind kind : {SourceKind::kStored, SourceKind::kLive, SourceKind::kPipe}) {
    const std::vector<Duration> times = departures(kind, every(0ms), every(40ms));
    EXPECT_EQ(times[800] - times[50], 750 * 40ms);
  }
  EXPECT_EQ(departures(SourceKind::kStored, every(20ms), every(40ms))[800], 800 * 40ms);
}

TEST(DepartureClock, SoundLiveTimestampsAreKept) {
  DepartureClock clock(SourceKind::kLive, 100ms);
  for (Time stamp; stamp < Time(3s); stamp += 40ms) {
    EXPECT_EQ(clock.depart({stamp, 40ms, stamp + 10ms, 30ms}), stamp);
  }
}

}  // namespace
}  // namespace triage::gst
