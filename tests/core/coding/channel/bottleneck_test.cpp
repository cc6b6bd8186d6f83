#include "core/coding/channel/bottleneck.hpp"

#include <gtest/gtest.h>

#include <set>

#include "core/base/setting_error.hpp"
#include "core/coding/channel/link.hpp"

namespace triage::channel {
namespace {

using namespace std::chrono_literals;

constexpr ByteCount kPacket{1000};  // 8 ms at 1000 kbit/s
constexpr ByteCount kLongQueue{1'000'000};

Duration departure(Bottleneck& bottleneck, Duration now, ByteCount size = kPacket) {
  return bottleneck.enter(Time(now), size).value().departure.time_since_epoch();
}

TEST(Bottleneck, SerialisesPacketsAndSavesNoIdleTime) {
  Bottleneck bottleneck(Capacity::from_steps("1000"), kLongQueue);
  EXPECT_EQ(departure(bottleneck, 0ms), 8ms);
  const Bottleneck::Passage second = bottleneck.enter(Time(2ms), ByteCount(125)).value();
  EXPECT_EQ(second.departure, Time(9ms));
  EXPECT_NEAR(to_seconds(second.queue_delay), 0.006, 1e-5);
  EXPECT_EQ(departure(bottleneck, 1s), 1008ms);
}

TEST(Bottleneck, DropsWhatDoesNotFitUntilAPacketHasLeft) {
  Bottleneck bottleneck(Capacity::from_steps("1000"), ByteCount(2500));
  EXPECT_EQ(departure(bottleneck, 0ms), 8ms);
  EXPECT_EQ(departure(bottleneck, 0ms), 16ms);
  EXPECT_FALSE(bottleneck.enter(Time(7ms), kPacket));
  EXPECT_EQ(departure(bottleneck, 7ms, ByteCount(500)), 20ms);
  EXPECT_EQ(departure(bottleneck, 8ms), 28ms);
}

TEST(Bottleneck, APacketSpansStepsAndWaitsOutAnOutage) {
  Bottleneck bottleneck(Capacity::from_steps("1000@1+0@2+500"), kLongQueue, Time(10s));
  EXPECT_EQ(departure(bottleneck, 10'996ms), 13'008ms);
  EXPECT_NEAR(to_seconds(bottleneck.enter(Time(12s), kPacket).value().queue_delay), 1.008, 1e-4);
  EXPECT_DOUBLE_EQ(bottleneck.kbit_per_second(Time(10s), Time(14s)), 375);
  EXPECT_DOUBLE_EQ(bottleneck.kbit_per_second(Time(1h), Time(2h)), 500);
}

TEST(Bottleneck, DropsAllInAnOutageThatLasts) {
  Bottleneck bottleneck(Capacity::from_steps("1000@1+0"), kLongQueue);
  EXPECT_EQ(departure(bottleneck, 992ms), 1s);
  EXPECT_FALSE(bottleneck.enter(Time(992ms), kPacket));
}

TEST(Bottleneck, PacketsShareAndSpanTheOpportunitiesOfATraceThatRepeats) {
  Bottleneck bottleneck(Capacity::from_trace({0ms, 10ms, 10ms, 40ms}), kLongQueue);
  for (const Duration expected : {10ms, 10ms, 10ms, 40ms, 40ms, 40ms, 50ms}) {
    EXPECT_EQ(departure(bottleneck, 1ms), expected);
  }
  for (const Duration expected : {400ms, 400ms, 400ms, 410ms}) {
    EXPECT_EQ(departure(bottleneck, 400ms), expected);
  }
  EXPECT_DOUBLE_EQ(bottleneck.kbit_per_second(Time(5ms), Time(405ms)), 1200);
}

TEST(Bottleneck, ANewCapacityServesWhatEntersAfterTheQueue) {
  Bottleneck bottleneck(Capacity::from_steps("1000"), kLongQueue);
  EXPECT_EQ(departure(bottleneck, 0ms), 8ms);
  bottleneck.set_capacity(Capacity::from_steps("8000"), Time(2ms));
  EXPECT_EQ(departure(bottleneck, 2ms), 9ms);
}

TEST(Capacity, SeedsStartAtDifferentPlacesOfATraceButNotInAnOutage) {
  std::vector<Duration> times;
  times.reserve(100);
  for (int index = 0; index < 100; ++index) {
    times.emplace_back(index * index * 1ms);
  }
  const Capacity trace = Capacity::from_trace(times);
  std::set<Duration> tenth_opportunities;
  for (std::uint64_t seed = 0; seed < 8; ++seed) {
    EXPECT_EQ(trace.for_seed(seed).time_of(1), 0ms);
    tenth_opportunities.insert(trace.for_seed(seed).time_of(15'000).value());
  }
  EXPECT_EQ(tenth_opportunities.size(), 8);
}

TEST(Capacity, NamesWhatIsWrongWithSteps) {
  for (const auto& [steps, cause] :
       std::vector<std::pair<std::string, std::string>>{{"", "a number is missing"},
                                                        {"2500@5+", "a number is missing"},
                                                        {"2M", "'2M' is not a number"},
                                                        {"nan", "'nan' is not a number"},
                                                        {"-5", "a rate must be"},
                                                        {"2500+700", "only the last step"},
                                                        {"2500@0+700", "a step must last"},
                                                        {"0@5+0", "carries nothing"}}) {
    try {
      Capacity::from_steps(steps);
      ADD_FAILURE() << steps;
    } catch (const SettingError& error) {
      EXPECT_NE(std::string(error.what()).find(cause), std::string::npos) << error.what();
    }
  }
}

TEST(Link, FlowsShareABottleneckAndLostPacketsUseItToo) {
  const auto shared = std::make_shared<Bottleneck>(Capacity::from_steps("1000"), kPacket * 2);
  Link lossy({.loss_percent = 100}, 1);
  Link clean({.delay = 20ms}, 2);
  lossy.set_bottleneck(shared);
  clean.set_bottleneck(shared);
  EXPECT_TRUE(lossy.cross(Time(), kPacket).empty());
  EXPECT_TRUE(lossy.last_passage());
  EXPECT_EQ(clean.cross(Time(), kPacket), std::vector{Time(36ms)});
  EXPECT_TRUE(clean.cross(Time(), kPacket).empty());
  EXPECT_FALSE(clean.last_passage());
}

TEST(Link, ABottleneckLeavesTheLossesOfASeedAsTheyAre) {
  Link plain({.loss_percent = 20, .burst = 2}, 7);
  Link narrow = plain;
  narrow.set_bottleneck(std::make_shared<Bottleneck>(Capacity::from_steps("4000"), kPacket * 5));
  int dropped = 0;
  for (Time now; now < Time(1s); now += 1ms) {
    const bool is_lost = plain.cross(now, kPacket).empty();
    const bool is_missing = narrow.cross(now, kPacket).empty();
    EXPECT_EQ(is_missing, is_lost || !narrow.last_passage());
    dropped += narrow.last_passage() ? 0 : 1;
  }
  EXPECT_NEAR(dropped, 500, 5);
}

}  // namespace
}  // namespace triage::channel
