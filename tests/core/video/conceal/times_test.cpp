// Muxers refuse a picture without a time, or with that of another.

#include <gtest/gtest.h>

#include <set>

#include "core/coding/channel/link.hpp"
#include "core/video/conceal/concealer.hpp"
#include "tests/support/transmission.hpp"

namespace triage::conceal {
namespace {

using test::Stream;

constexpr auto kStructures = std::to_array<const char*>({"bframes=0", "bframes=3:b-adapt=0"});

Stream small_stream(const char* structure) {
  return test::encode({structure, 45, 30, 100, {160, 128}});
}

Stream after_transport(const test::Reception& received) {
  using Continuity = Concealer::Continuity;
  Concealer concealer;
  Stream result;
  for (std::size_t index = 0; index < received.stream.size(); ++index) {
    const Continuity continuity =
        received.follows_loss[index] ? Continuity::kAfterLoss : Continuity::kUnknown;
    std::ranges::move(concealer.process(received.stream[index], continuity).units,
                      std::back_inserter(result));
  }
  std::ranges::move(concealer.finish(), std::back_inserter(result));
  return result;
}

testing::AssertionResult has_times_of_its_own(const Stream& stream) {
  std::set<Time> times;
  for (const video::TimedUnit& timed : stream) {
    if (!timed.timing.pts || !times.insert(std::max(*timed.timing.pts, Time())).second) {
      return testing::AssertionFailure()
             << "picture " << times.size() << (timed.timing.pts ? " shares its time" : " has none");
    }
  }
  return testing::AssertionSuccess();
}

TEST(MadeTimes, AreDistinctAfterHeavyLossFromTheStart) {
  for (const char* structure : kStructures) {
    const test::Packets sent =
        test::transmit(small_stream(structure), {.overhead_percent = 0, .loss_percent = 0}).packets;
    for (int seed = 1; seed <= 200; ++seed) {
      channel::Link link({20, seed % 2 == 0 ? 1.0 : 4.0}, seed);
      const test::Packets left = test::drop_if(sent, [&](int, const test::SentPacket& packet) {
        return link.cross(packet.time).empty();
      });
      EXPECT_TRUE(has_times_of_its_own(after_transport(test::receive(left))))
          << structure << ", seed " << seed;
    }
  }
}

TEST(MadeTimes, FitIntoAGapDuringWhichTheClockStoodStill) {
  const Stream stream = small_stream("bframes=0");
  test::Reception received;
  for (int picture = 0; picture < 20; ++picture) {
    received.stream.push_back(
        {stream[picture < 10 ? picture : picture + 4].unit, {stream[picture].timing.pts}});
    received.follows_loss.push_back(picture == 10);
  }
  const Stream mended = after_transport(received);
  EXPECT_EQ(mended.size(), 24U);
  EXPECT_TRUE(has_times_of_its_own(mended));
  EXPECT_TRUE(
      std::ranges::is_sorted(mended, {}, [](const auto& timed) { return timed.timing.pts; }));
}

}  // namespace
}  // namespace triage::conceal
