// The faults that seeds have found, each cut down to what it needs. A new draw changes every seed,
// but not these.

#include <gtest/gtest.h>

#include "sim/system/invariants.hpp"
#include "sim/system/world.hpp"

namespace triage::sim {
namespace {

using namespace std::chrono_literals;
using Kind = Episode::Kind;
using transport::Scheme;

constexpr int kOneSlice = 100'000;  // bytes a slice

Plan plan_of(int kbit_per_second, std::vector<PathPlan> paths, std::vector<Episode> episodes = {}) {
  Plan plan = {.seconds = 16, .viewers = {{std::move(paths)}}, .encoder = {kbit_per_second}};
  plan.episodes = std::move(episodes);
  return plan;
}

Plan camera_of(int kbit_per_second, std::vector<PathPlan> paths,
               std::vector<Episode> episodes = {}) {
  Plan plan = plan_of(kbit_per_second, std::move(paths), std::move(episodes));
  plan.is_steered = false;
  return plan;
}

// The moment decides much, so each plan is played with several seeds.
std::string failures_of(Plan plan) {
  std::string text;
  for (plan.seed = 1; plan.seed <= 4; ++plan.seed) {
    World world(plan);
    world.run();
    for (const Failure& failure : check(plan, world.record())) {
      text += "seed " + std::to_string(plan.seed) + ": " + failure.text + '\n';
    }
  }
  return text;
}

TEST(Faults, ParityForHealingBlamesNoLatency) {
  Plan plan = plan_of(400, {{}});
  plan.sender.protection.overhead_percent = 50;
  plan.is_one_way = plan.heals = true;
  EXPECT_EQ(failures_of(plan), "");
}

TEST(Faults, ABlockThatAStallHeldUpBlamesNoLatency) {
  Plan plan = camera_of(270, {{60'000, ByteCount(3'000'000)}}, {{Kind::kSenderStall, {5, 10}}});
  plan.sender.protection.scheme = Scheme::kInterleaved;
  EXPECT_EQ(failures_of(plan), "");
}

TEST(Faults, AStalledCallerIsNotTakenForOneThatCannotCall) {
  Plan plan = camera_of(620, {{30'000, ByteCount(1'500'000)}}, {{Kind::kSenderStall, {2, 10.1}}});
  plan.has_stream_id = true;
  plan.parts.sound = 100;
  EXPECT_EQ(failures_of(plan), "");
}

TEST(Faults, ABacklogAfterAStallBlamesNoEncoder) {
  Plan plan = plan_of(400, {{.cap = 170}}, {{Kind::kSenderStall, {3, 10.5}}});
  plan.encoder.longest_slice = kOneSlice;
  EXPECT_EQ(failures_of(plan), "");
}

TEST(Faults, APictureThatTricklesInIsReleasedOnce) {
  Plan plan = plan_of(420, {{.cap = 130}});
  plan.sender.protection.latency = 200ms;
  EXPECT_EQ(failures_of(plan), "");
}

TEST(Faults, ABacklogAfterAStallKeepsToMaxBitrate) {
  Plan plan = plan_of(480, {{}, {}}, {{Kind::kSenderStall, {5, 11}}});
  plan.sender.protection.max_kbit_per_second = 700;
  plan.parts = {.sound = 160, .data = 1500};
  EXPECT_EQ(failures_of(plan), "");
}

TEST(Faults, ABacklogAtTheStartBorrowsNoMoreOverhead) {
  EXPECT_EQ(failures_of(camera_of(3000, {{}, {}}, {{Kind::kSenderStall, {0, 7}}})), "");
}

TEST(Faults, APathKeepsItsCapBeforeItsCallIsAccepted) {
  EXPECT_EQ(failures_of(plan_of(650, {{.cap = 240}}, {{Kind::kOutage, {0, 4}}})), "");
  EXPECT_EQ(failures_of(plan_of(650, {{.cap = 240}}, {{Kind::kSenderDown, {5, 5.1}}})), "");
}

TEST(Faults, SoundIsNotPutIntoTheFutureByABacklog) {
  for (const Kind kind : {Kind::kFall, Kind::kSenderStall}) {
    Plan plan = camera_of(300, {{1200, ByteCount(40'000)}}, {{kind, {5, 9.8}}});
    plan.parts.sound = 90;
    plan.sender.protection.latency = 500ms;
    plan.is_one_way = kind == Kind::kSenderStall;
    EXPECT_EQ(failures_of(plan), "");
  }
}

TEST(Faults, AViewerWhoJoinsByABondIsNotLeftWithAStillPicture) {
  Plan plan =
      plan_of(440, {{.kbit_per_second = 2000, .cap = 1400}}, {{Kind::kViewerDown, {0, 0.2}}});
  plan.sender_calls = false;
  plan.encoder.gop = 240;
  EXPECT_EQ(failures_of(plan), "");
}

TEST(Faults, ABondFindsAReceiverThatHasRestarted) {
  const std::vector<PathPlan> paths = {{.delay = 11ms}, {.delay = 8ms}, {.delay = 32ms}, {}};
  EXPECT_EQ(failures_of(camera_of(370, paths, {{Kind::kViewerDown, {5, 8.4}}})), "");
}

TEST(Faults, InterleavedBlocksFindAReceiverThatHasRestarted) {
  Plan plan = plan_of(500, {{80'000, ByteCount(2'000'000)}}, {{Kind::kViewerDown, {3, 10}}});
  plan.sender.protection.scheme = Scheme::kInterleaved;
  EXPECT_EQ(failures_of(plan), "");
}

TEST(Faults, AGoodbyeDoesNotOvertakeTheLastPicture) {
  Plan plan = camera_of(340, {{330, ByteCount(20'000), 2ms}, {840, ByteCount(34'000), 45ms}});
  plan.sender.arq = transport::Arq::kNone;
  plan.sender.protection.latency = 500ms;
  plan.ends = true;
  EXPECT_EQ(failures_of(plan), "");
}

TEST(Faults, ACameraFindsTheLinkAgainAfterADeepFall) {
  Plan plan = camera_of(270, {{1340, ByteCount(31'000), 6ms}},
                        {{.kind = Kind::kFall, .span = {3, 9.6}, .amount = 3}});
  plan.sender.protection.latency = 150ms;
  plan.encoder.longest_slice = kOneSlice;
  EXPECT_EQ(failures_of(plan), "");
}

TEST(Faults, HeavyLossThatEndsIsNoPolicer) {
  Plan plan = camera_of(220, {{1150, ByteCount(66'000), 5ms}},
                        {{.kind = Kind::kLoss, .span = {4.6, 8.9}, .amount = 59, .burst = 3}});
  plan.encoder.longest_slice = kOneSlice;
  EXPECT_EQ(failures_of(plan), "");
}

TEST(Faults, AWidePathThatHasLostPacketsIsNotLeftForANarrowOne) {
  EXPECT_EQ(failures_of(camera_of(330, {{1040, ByteCount(28'000), 6ms}, {.delay = 6ms, .cap = 130}},
                                  {{Kind::kFall, {5.4, 7}}})),
            "");
}

TEST(Faults, PaddingLeavesMaxBitrateToTheStream) {
  Plan plan = camera_of(280, {{}, {.delay = 3ms}, {.delay = 4ms}, {.delay = 5ms}});
  plan.sender.protection.scheme = Scheme::kInterleaved;
  plan.sender.protection.latency = 150ms;
  plan.sender.protection.max_kbit_per_second = 350;
  plan.parts.sound = 55;
  EXPECT_EQ(failures_of(plan), "");
}

TEST(Faults, OldDescriptionsFromAStalledPathRestartNoTrack) {
  Plan plan = camera_of(
      320, {{.delay = 6ms}, {.delay = 40ms}},
      {{.kind = Kind::kFall, .span = {4, 5.5}}, {.kind = Kind::kFall, .span = {4, 11}, .path = 0}});
  plan.parts.sound = 190;
  EXPECT_EQ(failures_of(plan), "");
}

TEST(Faults, ACommandFromBeforeARestartIsNotPlayedAfterIt) {
  Plan plan = plan_of(400, {{.delay = 3ms}, {.delay = 87ms}},
                      {{.kind = Kind::kSenderDown, .span = {6.65, 6.76}, .says_goodbye = true}});
  plan.sender_calls = false;
  plan.sender.protection.latency = 800ms;
  plan.has_commands = true;
  EXPECT_EQ(failures_of(plan), "");
}

TEST(Faults, ABacklogAfterAStallUnderJitterBlamesNoLink) {
  EXPECT_EQ(failures_of(plan_of(330, {{kNoLimit, ByteCount(10'000'000), 48ms, 4ms}},
                                {{.kind = Kind::kJitter, .span = {8, 9.8}, .amount = 99},
                                 {Kind::kSenderStall, {8.25, 9.5}}})),
            "");
}

}  // namespace
}  // namespace triage::sim
