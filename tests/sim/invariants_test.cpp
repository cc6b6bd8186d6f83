// Each invariant can fail: a run is checked against a plan that promised more than it was given.

#include "sim/system/invariants.hpp"

#include <gtest/gtest.h>

#include <set>

#include "sim/system/world.hpp"

namespace triage::sim {
namespace {

using namespace std::chrono_literals;
using Kind = Episode::Kind;
using Names = std::set<std::string>;

Record record_of(const Plan& plan) {
  World world(plan);
  world.run();
  return std::move(world.record());
}

Names failing(const Plan& promised, const Record& record) {
  Names names;
  for (const Failure& failure : check(promised, record)) {
    names.insert(kInvariantNames.at(static_cast<std::size_t>(failure.invariant)));
  }
  return names;
}

TEST(Invariants, HoldOnAGoodLinkAndAfterAnOutage) {
  Plan plan = {.seconds = 15, .parts = {true, 80, 200}, .ends = true};
  EXPECT_EQ(failing(plan, record_of(plan)), Names());
  plan.episodes = {{Kind::kOutage, {5, 7}}};
  EXPECT_EQ(failing(plan, record_of(plan)), Names());
}

TEST(Invariants, FlowFailsIfRecoveryTakesOverThreeSeconds) {
  const Plan promised = {.seconds = 15, .episodes = {{Kind::kOutage, {5, 6}}}};
  const Plan given = {.seconds = 15, .episodes = {{Kind::kOutage, {5, 9.5}}}};
  EXPECT_TRUE(failing(promised, record_of(given)).contains("flow"));
}

TEST(Invariants, ThrottleFailsIfALinkWithNoLimitIsHeldBack) {
  const Plan promised = {.viewers = {{{{kNoLimit}}}}};
  EXPECT_EQ(failing(promised, record_of(promised)), Names());
  EXPECT_TRUE(failing(promised, record_of({.viewers = {{{{300}}}}})).contains("throttle"));
}

TEST(Invariants, GreyFailsOnceTheConcealerGivesUpWaitingForAKeyframe) {
  DarkDoubles doubles(true);
  ModelEncoder encoder({.gop = 1000, .fixed_slices = {100, 100}}, 1);
  Screen screen;
  Record record = record_of({});
  for (int index = 0; index < 1400 && !record.viewers[0].grey; ++index) {
    const ModelEncoder::Picture made = encoder.encode();
    doubles.note_made({made.units});
    // The second keyframe has new parameter sets, and loses all but its first slice.
    const transport::ReceivedPicture picture = {
        index == 1000 ? std::vector<Bytes>(1, made.units.front()) : made.units,
        Time(index * ModelEncoder::kInterval)};
    if (screen.shows_grey(doubles.double_of(picture), picture)) {
      EXPECT_EQ(index, 1300);
      record.viewers[0].grey = picture.presentation;
    }
  }
  EXPECT_EQ(failing({}, record), Names{"grey"});
}

TEST(Invariants, FlowFailsForATrackThatNeverPlays) {
  const Plan plan = {.parts = {.sound = 80}};
  Record record = record_of({});
  record.viewers[0].judge.note_made({kSoundTrack, opus_format(), Bytes(80), Time(5s)});
  EXPECT_EQ(failing(plan, record), Names{"flow"});
}

// Pictures take 20 ms, and from five seconds on, the two times are later by this much.
Record record_with_delays(Duration presentation, Duration release) {
  Record record;
  Judge& judge =
      record.viewers.emplace_back(Record::Viewer{Judge({300ms, 20ms}), WireTap(1, {})}).judge;
  for (Time time; time < Time(10s); time += 100ms) {
    std::vector<Bytes> units = {made_up_bytes(50, (time - Time()).count())};
    units[0][0] = 0x41;
    const int step = time >= Time(5s) ? 1 : 0;
    judge.note_made({.units = units, .presentation = time});
    judge.note_released({units, time + 20ms + step * presentation}, time + 20ms + step * release);
  }
  return record;
}

TEST(Invariants, DelayFailsIfTimestampsOrReleasesStayOff) {
  EXPECT_EQ(failing({}, record_with_delays(30ms, 30ms)), Names());
  EXPECT_EQ(failing({}, record_with_delays(50ms, 0ms)), Names{"delay"});
  EXPECT_EQ(failing({}, record_with_delays(-50ms, 0ms)), Names{"delay"});
  EXPECT_EQ(failing({}, record_with_delays(0ms, 50ms)), Names{"delay"});
}

TEST(Invariants, EndingFailsIfTheLastPicturesAreCutOff) {
  const Plan given = {.ends = true, .episodes = {{Kind::kOutage, {9.9}}}};
  EXPECT_EQ(failing({.ends = true}, record_of(given)), Names{"ending"});
}

TEST(Invariants, OverheadFailsIfRepairTakesMore) {
  Plan given = {.is_one_way = true};
  given.sender.protection = {transport::Scheme::kEqual, 30, 0, 300ms, 20};
  EXPECT_EQ(failing({.is_one_way = true}, record_of(given)), Names{"overhead"});
}

TEST(Invariants, BothCapsFailIfTheWireCarriesMore) {
  const Record record = record_of({});
  Plan promised;
  promised.sender.protection.max_kbit_per_second = 400;
  EXPECT_EQ(failing(promised, record), Names{"max-bitrate"});
  promised = {};
  promised.viewers[0].paths[0].cap = 400;
  EXPECT_EQ(failing(promised, record), Names{"path-cap"});
}

TEST(Invariants, ContentAndMemoryFail) {
  Record record = record_of({});
  record.viewers[0].judge.note_released({.units = {Bytes(50, 0x41)}}, Time(5s));
  record.heap.back() += ByteCount(4'000'000);
  EXPECT_EQ(failing({}, record), (Names{"content", "memory"}));
}

TEST(Invariants, AWarningFailsOnlyWithoutItsCause) {
  const Plan given = {.episodes = {{Kind::kViewerDown, {0, 6}}}};
  const Record record = record_of(given);
  ASSERT_EQ(record.warnings.size(), 1U);
  EXPECT_FALSE(failing(given, record).contains("warning"));
  EXPECT_TRUE(failing({}, record).contains("warning"));
}

TEST(Plans, ASeedReplaysExactly) {
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    const Record first = record_of(draw_plan(seed));
    const Record second = record_of(draw_plan(seed));
    EXPECT_GT(first.viewers[0].wire.all.total(), ByteCount());
    EXPECT_EQ(first.viewers[0].wire.all.total(), second.viewers[0].wire.all.total());
    EXPECT_TRUE(std::ranges::equal(first.viewers[0].judge.video().all,
                                   second.viewers[0].judge.video().all, {}, &Fate::delay,
                                   &Fate::delay));
  }
}

// Only a squeezing max-bitrate, or the loss of a path that a bond needs, leaves nothing to judge.
TEST(Plans, MostAreJudgedAfterTheirLastEpisode) {
  int judged = 0;
  for (std::uint64_t seed = 1; seed <= 1000; ++seed) {
    const Plan plan = draw_plan(seed);
    const std::vector<Span> spans = judged_spans(plan, 0);
    judged += !spans.empty() && spans.back().to > plan.seconds - 1 ? 1 : 0;
  }
  EXPECT_GT(judged, 800);
}

}  // namespace
}  // namespace triage::sim
