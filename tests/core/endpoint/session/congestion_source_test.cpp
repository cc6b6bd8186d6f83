// Congestion control, when the source does not or cannot follow its target.

#include <gtest/gtest.h>

#include "tests/core/endpoint/session/congestion_support.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;
using sim::Flow;
using sim::FlowSettings;
using sim::Network;

TEST(Congestion, LearnsAnEncoderThatOvershootsOrLags) {
  for (const auto& [overshoot, lag] : {std::pair(1.4, 100ms), {1, 1000ms}}) {
    SCOPED_TRACE(overshoot);
    Network network("2000@10+1000@10+2000@10+1000", kDeepQueue);
    Flow& flow = network.add({.encoder = {3000, lag, overshoot}});
    network.run_until(35);
    const std::uint64_t discarded = flow.sender.stats().sent.discarded_slices;
    network.run_until(51);
    EXPECT_EQ(flow.sender.stats().sent.discarded_slices, discarded);
    EXPECT_EQ(flow.video().harmed_share({35, 50}), 0);
    EXPECT_GT(network.used_share({35, 50}), 0.8);
    EXPECT_TRUE(flow.sender.take_warnings().empty());
  }
}

TEST(Congestion, WarnsOnceOfAnEncoderThatIgnoresItsRateAndTrimsIt) {
  Network network("1000", kDeepQueue);
  Flow& flow = network.add({.encoder = {1500, 100h}, .is_live = false});
  network.run_until(31);
  const std::vector<std::string> warnings = flow.sender.take_warnings();
  ASSERT_EQ(warnings.size(), 1);
  EXPECT_NE(warnings.front().find("congestion-control=stream"), std::string::npos);
  EXPECT_LT(queue_milliseconds(network, {10, 30}), 60);
  EXPECT_GT(flow.sender.stats().sent.discarded_slices, 0);
  EXPECT_LT(flow.video().longest_delay({10, 30}), 2500ms);
}

TEST(Congestion, GivesAnEncoderThatIgnoresItsRateFewerPictures) {
  Network network("1000", kDeepQueue);
  Flow& flow = network.add({.encoder = {1500, 100h}});
  network.run_until(31);
  EXPECT_EQ(flow.sender.take_warnings().size(), 1);
  // The link has room for a little under two thirds of them.
  EXPECT_NEAR(flow.sender.stats().sent.skipped_pictures, 0.36 * 930, 0.05 * 930);
  EXPECT_LT(flow.video().harmed_share({10, 30}), 0.5);
}

TEST(Congestion, SkipsRawPicturesAfterAFallAndBreaksNone) {
  for (const char* capacity : {"4000@4+300", "4000@4+0@1+600"}) {
    SCOPED_TRACE(capacity);
    Network network(capacity, kDeepQueue);
    Flow& flow = network.add();
    network.run_until(15);
    flow.settle();
    const SendStats sent = flow.sender.stats().sent;
    EXPECT_GT(sent.skipped_pictures, 0);
    EXPECT_EQ(flow.video().released(), flow.video().made() - sent.skipped_pictures);
    EXPECT_EQ(flow.receiver.stats().received.incomplete_pictures, 0);
    EXPECT_TRUE(flow.source.keyframe_requests.empty());
    EXPECT_EQ(flow.video().harmed_share({9, 15}), 0);
  }
}

TEST(Congestion, LeavesOutWhatTheLowestRateLeavesOver) {
  Network network("500", kDeepQueue);
  FlowSettings settings;
  settings.sender.min_kbit_per_second = 700;
  Flow& flow = network.add(settings);
  network.run_until(20);
  EXPECT_EQ(flow.source.lowest_target, 700);
  EXPECT_LT(queue_milliseconds(network, {5, 20}), 80);
  EXPECT_TRUE(flow.sender.take_warnings().empty());
}

TEST(Congestion, KeepsSoundInTimeWhileACamerasPicturesFallBehind) {
  Network network("3000@5+500", kDeepQueue);
  const Flow& flow = network.add({.encoder = {2000}, .is_steered = false, .parts = {true, 160}});
  network.run_until(31);
  EXPECT_GT(flow.video().longest_delay({8, 30}), 1s);
  EXPECT_EQ(flow.judge.track(sim::kSoundTrack).harmed_share({8, 30}), 0);
}

TEST(Congestion, TellsAnApplicationTheRateOfTheLinkWhileItTrims) {
  Network network("1000", kDeepQueue);
  Flow& flow = network.add({.encoder = {1500}, .is_steered = false});
  for (int tenths = 50; tenths < 100; ++tenths) {
    network.run_until(tenths / 10.0);
    EXPECT_NEAR(flow.sender.target_kbit_per_second(), 800, 250);
  }
}

TEST(Congestion, MaxBitrateSteersTheEncoderAsALinkOfThatRateDoes) {
  for (const std::optional<std::size_t> sound : {std::optional<std::size_t>(), {160}}) {
    FlowSettings settings = {.encoder = {1000}};
    settings.parts.sound = sound;
    settings.sender.protection.max_kbit_per_second = 600;
    Flow flow(settings);
    flow.run_until(31);
    EXPECT_EQ(flow.video().harmed_share({2, 30}), 0);
    EXPECT_GT(flow.forward.offered.kbit_per_second({2, 30}), 480);
    EXPECT_LT(flow.forward.offered.kbit_per_second({2, 30}), 600);
  }
}

TEST(Congestion, MaxBitrateWithRoomLeavesTheEncoderAlone) {
  FlowSettings settings = {.encoder = {1000}};
  settings.sender.protection.max_kbit_per_second = 1500;
  Flow flow(settings);
  flow.run_until(20);
  EXPECT_EQ(flow.source.lowest_target, 1000);
}

TEST(Congestion, NoneSendsAtTheSourcesRate) {
  Network network("1000", kDeepQueue);
  FlowSettings settings;
  settings.sender.congestion_control = CongestionControl::kNone;
  const Flow& flow = network.add(settings);
  network.run_until(10);
  EXPECT_GT(flow.forward.offered.kbit_per_second({5, 10}), 2500);
}

TEST(Start, ALargeFirstKeyframeThrottlesNoLinkWithRoom) {
  using std::chrono::milliseconds;
  for (const int delay : {0, 5, 30}) {
    for (const int factor : {4, 8, 16}) {
      Flow flow({.encoder = {.kbit_per_second = 4000, .keyframe_factor = factor},
                 .forward = {.delay = milliseconds(delay)},
                 .back = {.delay = milliseconds(delay)}});
      flow.run_until(2);
      EXPECT_EQ(flow.source.lowest_target, 4000) << delay << ' ' << factor;
      EXPECT_EQ(flow.video().harmed_share({0, 1.5}), 0) << delay << ' ' << factor;
    }
  }
}

// Without periodic keyframes, nothing else would ever end the error.
TEST(Keyframes, APacketThatComesJustTooLateIsReportedAsOneThatNeverCame) {
  using std::chrono::milliseconds;
  int harmed = 0;
  for (milliseconds delay(160); delay < milliseconds(280); delay += milliseconds(1)) {
    Flow flow({.encoder = {.kbit_per_second = 1000, .gop = 10'000}});
    flow.run_until(1.03);
    // One packet is lost, and the link then stalls with its retransmission.
    flow.forward.loses = [is_first = true](ByteCount size, Time) mutable {
      return size > ByteCount(1000) && std::exchange(is_first, false);
    };
    flow.forward.hold_up = [delay, start = flow.now()](Time now) {
      return now > start + milliseconds(90) ? std::max(now, start + milliseconds(90) + delay) : now;
    };
    flow.run_until(3);
    const bool is_harmed = !std::ranges::all_of(flow.video().in({1, 2}), &sim::Fate::is_whole);
    harmed += is_harmed ? 1 : 0;
    EXPECT_EQ(flow.source.keyframe_requests.size(), is_harmed ? 1U : 0U) << delay.count();
  }
  EXPECT_GT(harmed, 10);
}

}  // namespace
}  // namespace triage::transport
