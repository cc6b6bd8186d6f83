#include <gtest/gtest.h>

#include <algorithm>
#include <set>

#include "core/link/rate/pacer.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// A thousand bytes on the link.
wire::Datagram numbered(std::uint8_t number) {
  return {wire::Datagram::Kind::kMedia, Bytes(1000 - wire::kIpUdpHeaderSize.size(), number)};
}

struct Departures {
  std::vector<int> numbers;
  std::vector<Duration> times;
};

Departures drain(Pacer& pacer) {
  Departures left;
  while (const std::optional<Time> now = pacer.deadline({})) {
    left.numbers.push_back(*pacer.take({}, *now).value().datagram.bytes.begin());
    left.times.push_back(std::chrono::round<std::chrono::milliseconds>(now->time_since_epoch()));
  }
  return left;
}

Pacer pacer_with(int packets, Duration longest_wait) {
  Pacer pacer;
  pacer.configure(100'000, longest_wait);
  for (int number = 0; number < packets; ++number) {
    pacer.add(numbered(number), Priority::kVideo, Time());
  }
  return pacer;
}

TEST(Pacer, SpreadsABurstAtItsRate) {
  Pacer pacer = pacer_with(4, 1s);
  const Departures left = drain(pacer);
  EXPECT_EQ(left.numbers, (std::vector{0, 1, 2, 3}));
  EXPECT_EQ(left.times, (std::vector<Duration>{0ms, 10ms, 20ms, 30ms}));
}

TEST(Pacer, GivesNothingBeforeItsTime) {
  Pacer pacer = pacer_with(2, 1s);
  EXPECT_TRUE(pacer.take({}, Time()));
  EXPECT_FALSE(pacer.take({}, Time(8ms)));
  EXPECT_TRUE(pacer.take({}, Time(10ms)));
}

TEST(Pacer, SpeedsUpEvenlySoThatNothingWaitsTooLong) {
  Pacer pacer = pacer_with(4, 20ms);
  EXPECT_EQ(drain(pacer).times, (std::vector<Duration>{0ms, 5ms, 10ms, 15ms}));
}

TEST(Pacer, RetransmissionsOvertakeMedia) {
  Pacer pacer = pacer_with(2, 1s);
  pacer.add(numbered(8), Priority::kRetransmission, Time());
  pacer.add(numbered(9), Priority::kRetransmission, Time());
  EXPECT_EQ(drain(pacer).numbers, (std::vector{8, 9, 0, 1}));
}

TEST(Pacer, ControlSoundAndDataOvertakeInThatOrderAndWaitForTheirOwnGate) {
  Pacer pacer = pacer_with(1, 1s);
  pacer.add(numbered(3), Priority::kData, Time());
  pacer.add(numbered(2), Priority::kSound, Time());
  pacer.add(numbered(1), Priority::kControl, Time());
  const Pacer::Gate closed = {.tracks = Time(50ms), .video = std::nullopt};
  EXPECT_EQ(pacer.take(closed, Time()).value().priority, Priority::kControl);
  EXPECT_FALSE(pacer.take(closed, Time()));
  EXPECT_EQ(pacer.deadline(closed), Time(50ms));
  EXPECT_EQ(pacer.take(closed, Time(50ms)).value().priority, Priority::kSound);
  EXPECT_EQ(pacer.take(closed, Time(50ms)).value().priority, Priority::kData);
  EXPECT_FALSE(pacer.deadline(closed));
  EXPECT_EQ(drain(pacer).numbers, std::vector{0});
}

TEST(Pacer, AnIdleSpellEarnsNoBurst) {
  Pacer pacer = pacer_with(1, 1s);
  drain(pacer);
  pacer.add(numbered(1), Priority::kVideo, Time(5s));
  pacer.add(numbered(2), Priority::kVideo, Time(5s));
  EXPECT_EQ(drain(pacer).times, (std::vector<Duration>{5000ms, 5010ms}));
}

TEST(Pacer, AFastStreamLeavesInSmallBurstsAndNoLater) {
  const auto times_of = [](double rate, bool may_burst) {
    Pacer pacer;
    pacer.configure(rate, 1s, may_burst);
    for (int number = 0; number < 100; ++number) {
      pacer.add(numbered(number), Priority::kVideo, Time());
    }
    return drain(pacer).times;
  };
  const std::vector<Duration> even = times_of(2'500'000, false);
  const std::vector<Duration> bursts = times_of(2'500'000, true);
  EXPECT_EQ(std::set(bursts.begin(), bursts.end()).size(), 10U);
  for (std::size_t index = 0; index < even.size(); ++index) {
    EXPECT_LE(bursts[index], even[index]);
    EXPECT_GE(bursts[index], even[index] - 4ms);
    EXPECT_LE(std::ranges::count(bursts, bursts[index]), 12);
  }
  EXPECT_EQ(times_of(500'000, true), times_of(500'000, false));
}

}  // namespace
}  // namespace triage::transport
