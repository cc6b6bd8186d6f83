// Congestion control, with both ends and a bottleneck in virtual time.

#include <gtest/gtest.h>

#include "core/rtp/wire/rtcp.hpp"
#include "tests/core/endpoint/session/congestion_support.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;
using sim::Flow;
using sim::FlowSettings;
using sim::Network;
using sim::Span;

constexpr ByteCount kEightPackets(8 * 1228);

TEST(Congestion, FillsASteadyLinkWithAShortQueue) {
  for (const int capacity : {300, 1000, 4000, 20'000}) {
    SCOPED_TRACE(capacity);
    Network network(std::to_string(capacity), kDeepQueue);
    const Flow& flow = network.add(with_ceiling(2 * capacity));
    network.run_until(21);
    EXPECT_GT(network.used_share({2, 20}), 0.85);
    // At 300 kbit/s, one full packet takes 32 ms.
    EXPECT_LT(queue_milliseconds(network, {2, 20}), capacity > 300 ? 60 : 100);
    EXPECT_EQ(flow.video().harmed_share({2, 20}), 0);
    double estimate = 0;
    for (int second = 22; second < 32; ++second) {
      network.run_until(second);
      estimate += flow.sender.stats().capacity_kbit_per_second / 10.0;
    }
    EXPECT_NEAR(estimate, capacity, 0.15 * capacity);
  }
}

TEST(Congestion, FollowsStepsWithinSeconds) {
  Network network("2500@10+600@10+2500", kDeepQueue);
  const Flow& flow = network.add();
  network.run_until(31);
  EXPECT_LT(queue_milliseconds(network, {11.5, 20}), 80);
  EXPECT_EQ(flow.video().harmed_share({11.5, 30}), 0);
  EXPECT_GT(network.used_share({23, 24}), 0.75);
}

TEST(Congestion, RegainsTenTimesItsRateWithinASecondAndAHalf) {
  Network network("300@10+3000", kDeepQueue);
  network.add(with_ceiling(5000));
  network.run_until(13);
  EXPECT_GT(network.used_share({11.5, 12.5}), 0.75);
}

TEST(Congestion, LeavesLittleInTheQueueOfALinkThatFalls) {
  for (const char* capacity : {"4000@4+250", "4000@4.23+250", "4000@4.92+250"}) {
    SCOPED_TRACE(capacity);
    Network network(capacity, ByteCount(200'000));
    const Flow& flow = network.add({.encoder = {.gop = 30},
                                    .is_steered = false,
                                    .parts = {.data = 40},
                                    .forward = {.delay = 30ms},
                                    .back = {.delay = 30ms}});
    network.run_until(12);
    EXPECT_LT(flow.judge.track(sim::kDataTrack).longest_delay(), 1800ms);
  }
}

TEST(Congestion, ChangesNothingOnALinkWithRoom) {
  for (const double loss : {0, 10}) {
    for (const std::chrono::milliseconds jitter : {0ms, 30ms}) {
      SCOPED_TRACE(testing::Message() << loss << "% and " << jitter.count() << " ms");
      Network network("5000", kDeepQueue);
      const channel::LinkSettings link = {loss, 1, 50ms, jitter};
      const Flow& flow = network.add({.encoder = {2000}, .forward = link, .back = link});
      network.run_until(40);
      expect_untouched(flow);
    }
  }
}

TEST(Congestion, TakesNeitherJitterNorReorderingForAQueue) {
  for (const channel::LinkSettings& link :
       {channel::LinkSettings{.delay = 20ms, .jitter = 100ms},
        {.delay = 20ms, .reorder_percent = 50, .reorder_delay = 30ms}}) {
    for (std::uint64_t seed = 1; seed <= 4; ++seed) {
      SCOPED_TRACE(testing::Message() << link.reorder_percent << "% reordered, seed " << seed);
      Flow flow({.encoder = {1000}, .parts = {true, 160, 200}, .forward = link, .link_seed = seed});
      flow.run_until(20);
      expect_untouched(flow);
    }
  }
}

TEST(Congestion, SendsTheSameMediaAsWithoutControlOnALinkWithRoom) {
  const auto media_with = [](CongestionControl control) {
    Network network("20000", kDeepQueue);
    FlowSettings settings;
    settings.sender.congestion_control = control;
    std::vector<Bytes> media;
    network.add(settings).forward.tamper = [&](const Bytes& datagram) {
      if (!wire::is_rtcp(datagram) && wire::parse_rtp(datagram)->header.ssrc == 1) {
        media.push_back(datagram);
      }
      return true;
    };
    network.run_until(5.02);
    return media;
  };
  const std::vector<Bytes> media = media_with(CongestionControl::kEncoder);
  EXPECT_GT(media.size(), 1000);
  EXPECT_TRUE(media == media_with(CongestionControl::kNone));
}

TEST(Congestion, HoldsItsRateUnderRadioLoss) {
  for (const auto& [loss, burst] : {std::pair(10., 1.), {10, 3}, {25, 1}}) {
    SCOPED_TRACE(testing::Message() << loss << "% in runs of " << burst);
    Network network("1500", kDeepQueue);
    const channel::LinkSettings link = {loss, burst, 30ms};
    network.add({.forward = link, .back = link});
    network.run_until(40);
    EXPECT_GT(network.used_share({5, 40}), 0.8);
    EXPECT_LT(queue_milliseconds(network, {5, 40}), 60);
  }
}

TEST(Congestion, BacksOffBehindAQueueOfEightPackets) {
  for (const int capacity : {1200, 5000, 15'000}) {
    SCOPED_TRACE(capacity);
    Network network(std::to_string(capacity), kEightPackets);
    network.add(with_ceiling(2 * capacity));
    network.run_until(25);
    EXPECT_LT(network.dropped_share({5, 25}), 0.02);
    EXPECT_GT(network.used_share({5, 25}), 0.75);
  }
}

TEST(Congestion, FindsAPolicer) {
  Network network("100000", kDeepQueue);
  network.policer_rate = 1000 * kBytesAKilobit;
  const Flow& flow = network.add();
  network.run_until(40);
  EXPECT_LT(network.dropped_share({10, 40}), 0.12);
  EXPECT_GT(flow.forward.passed.kbit_per_second({10, 40}), 750);
}

TEST(Congestion, TakesNoFadeForAPolicer) {
  for (const double length : {1.0, 1.5, 2.0, 2.5, 3.0}) {
    SCOPED_TRACE(length);
    Network network("10000", kDeepQueue);
    Flow& flow = network.add(with_ceiling(2000));
    network.run_until(5);
    flow.forward.configure({40, 1, 50ms});
    network.run_until(5 + length);
    flow.forward.configure({.delay = 50ms});
    network.run_until(8 + length);
    EXPECT_EQ(flow.sender.target_kbit_per_second(), 2000);
  }
}

TEST(Congestion, IsNotFooledByClockDrift) {
  for (const double drift : {-300e-6, 300e-6}) {
    SCOPED_TRACE(drift);
    Network network("1000", kDeepQueue);
    network.add({.receiver_drift = drift});
    network.run_until(400);
    EXPECT_GT(network.used_share({340, 400}), 0.85);
    EXPECT_LT(queue_milliseconds(network, {340, 400}), 60);
  }
}

TEST(Congestion, IsNotFooledByAChangeOfRoute) {
  for (const std::chrono::milliseconds delay : {10ms, 80ms, 150ms, 250ms}) {
    SCOPED_TRACE(delay.count());
    Network network("2000", kDeepQueue);
    Flow& flow = network.add();
    network.run_until(10);
    flow.forward.configure({.delay = delay});
    network.run_until(25);
    EXPECT_GT(network.used_share({13, 25}), 0.8);
    EXPECT_LT(queue_milliseconds(network, {13, 25}), 60);
  }
}

TEST(Congestion, IsNotFooledByTheWayBack) {
  for (const channel::LinkSettings& back :
       {channel::LinkSettings{30, 2, 50ms},
        {0, 1, 250ms},
        {0, 1, 50ms, 100ms},
        {.delay = 50ms, .reorder_percent = 20, .reorder_delay = 80ms, .duplicate_percent = 20}}) {
    SCOPED_TRACE(testing::Message() << back.loss_percent << "%, " << back.delay.count() << " ms, "
                                    << back.jitter.count());
    Network network("2000", kDeepQueue);
    Flow& flow = network.add();
    network.run_until(5);
    flow.back.configure(back);
    network.run_until(30);
    EXPECT_GT(network.used_share({5, 30}), 0.8);
    EXPECT_LT(queue_milliseconds(network, {5, 30}), 60);
  }
}

TEST(Congestion, KeepsItsTargetWhileTheSourceSendsLittle) {
  Network network("2000", kDeepQueue);
  Flow& flow = network.add();
  network.run_until(5);
  flow.source.encoder.set_most_needed(60);
  network.run_until(25);
  EXPECT_GT(flow.sender.target_kbit_per_second(), 1400);
  flow.source.encoder.set_most_needed(1e6);
  network.run_until(31);
  EXPECT_GT(network.used_share({25.5, 30}), 0.8);
  EXPECT_EQ(flow.video().harmed_share({25, 30}), 0);
}

TEST(Congestion, IsNotFooledByBunchingOrJitter) {
  for (const auto& [bunch, jitter] :
       {std::pair(20ms, 0ms), {60ms, 0ms}, {100ms, 0ms}, {1ms, 30ms}}) {
    SCOPED_TRACE(testing::Message() << bunch.count() << " and " << jitter.count() << " ms");
    Network network("1000@5+4000", kDeepQueue);
    Flow& flow = network.add({.encoder = {2500}, .forward = {0, 1, 20ms, jitter}});
    flow.forward.hold_up = [bunch = bunch](Time time) {
      return time + (bunch - time.time_since_epoch() % bunch);
    };
    network.run_until(30);
    EXPECT_GT(flow.forward.passed.kbit_per_second({2, 5}), 600);
    EXPECT_GT(flow.forward.passed.kbit_per_second({15, 30}), 0.8 * 2500);
  }
}

TEST(Congestion, CatchesUpAfterAStallAndAsksForNoKeyframeInIt) {
  for (const bool is_steered : {true, false}) {
    SCOPED_TRACE(is_steered);
    Network network("3000@5+0@3+3000", ByteCount(1'000'000));
    const Flow& flow = network.add({.encoder = {1500}, .is_steered = is_steered});
    network.run_until(15);
    EXPECT_LT(flow.forward.offered.kbit_per_second({5.5, 8}), 60);
    EXPECT_EQ(flow.video().harmed_share({8.5, 14}), 0);
    EXPECT_LT(flow.video().longest_playout_delay({8.5, 14}), 100ms);
    EXPECT_TRUE(std::ranges::none_of(flow.source.keyframe_requests, [](Time time) {
      return Span{5, 8}.holds(time);
    }));
  }
}

TEST(Congestion, ResumesAtOnceAfterAnOutageThatDrops) {
  Network network("3000", kDeepQueue);
  Flow& flow = network.add(with_ceiling(1500));
  network.run_until(5);
  flow.forward.configure({100});
  network.run_until(6);
  flow.forward.configure({.delay = 50ms});
  network.run_until(10);
  EXPECT_EQ(flow.video().harmed_share({6.3, 9}), 0);
  EXPECT_GT(flow.forward.offered.kbit_per_second({7, 8}), 1200);
}

TEST(Congestion, TwoFlowsShareEvenly) {
  for (const double second_start : {0, 10}) {
    SCOPED_TRACE(second_start);
    Network network("2500", kDeepQueue);
    const Flow& first = network.add();
    const Flow& second = network.add({.forward = {.delay = 20ms}, .active = {second_start}});
    network.run_until(60);
    EXPECT_LT(std::abs(std::log(first.forward.passed.kbit_per_second({20, 60}) /
                                second.forward.passed.kbit_per_second({20, 60}))),
              std::log(1.5));
    EXPECT_GT(network.used_share({20, 60}), 0.85);
  }
}

TEST(Congestion, SharesWithTcpAndTakesTheLinkBackAfterIt) {
  for (const int queue : {15'000, 100'000}) {
    SCOPED_TRACE(queue);
    Network network("3000", ByteCount(queue));
    const Flow& flow = network.add(with_ceiling(5000));
    network.add_tcp({Time(5s), Time(45s)});
    network.run_until(60);
    const double own = flow.forward.passed.kbit_per_second({15, 45}) / 3000;
    EXPECT_GT(own, 0.25);
    EXPECT_GT(network.used_share({15, 45}) - own, 0.25);
    EXPECT_GT(network.used_share({52, 60}), 0.8);
  }
}

TEST(Congestion, TakesNoLostPacketBeforeAPauseForAStall) {
  Network network("5000", kDeepQueue);
  FlowSettings settings = {.encoder = {200}, .paused = {3, 8}};
  settings.sender.arq = Arq::kNone;
  settings.sender.protection.scheme = Scheme::kEqual;
  settings.sender.protection.overhead_percent = 0;
  Flow& flow = network.add(settings);
  network.run_until(2.96);
  flow.forward.configure({100});
  network.run_until(3.1);
  flow.forward.configure({.delay = 50ms});
  network.run_until(12);
  expect_untouched(flow);
}

TEST(Congestion, TheReceiverDoesNotWaitForASenderWhoseTimestampsRunSlow) {
  sim::Session link({.forward = {.delay = 1ms}, .back = {.delay = 1ms}});
  Duration latest{};
  link.on_picture = [&](const ReceivedPicture& picture) {
    latest = std::max(latest, link.now() - picture.presentation);
  };
  for (int index = 0; index < 200; ++index) {
    const std::array slices = {Bytes(500, index == 0 ? 0x65 : 0x41)};
    link.send({slices, std::array{1.0}, Time(index * 40ms), 40ms}, Time(index * 48ms));
  }
  EXPECT_GT(latest, 0ms);
  // Waiting would add 700 ms times a sixth.
  EXPECT_LT(latest, kDefaultLatency + 10ms);
}

TEST(Congestion, IsNotIdleWhileItHoldsPictures) {
  Network network("3000@2+0@1+3000", kDeepQueue);
  const Flow& flow = network.add({.encoder = {1500}, .active = {0, 2.8}});
  network.run_until(2.9);
  EXPECT_TRUE(flow.sender.holds_pictures());
  EXPECT_GT(flow.sender.idle_from(), Time(4s));
  network.run_until(4);
  EXPECT_LT(flow.sender.idle_from(), Time(4s));
}

TEST(Congestion, SendsNoRepairIntoAFullQueue) {
  Network network("3000@5+0@2+3000", kDeepQueue);
  const channel::LinkSettings far = {5, 1, 200ms};
  Flow& flow = network.add({.encoder = {1500}, .forward = far, .back = far});
  const auto repair_by = [&](double seconds) {
    network.run_until(seconds);
    return flow.sender.stats().sent.repair_packets;
  };
  const std::uint64_t before = repair_by(5.8);
  EXPECT_GT(before, 50);
  EXPECT_EQ(repair_by(7), before);
  EXPECT_GT(repair_by(12), before + 20);
}

TEST(Congestion, EverySchemeFitsTheLink) {
  for (const Choice<Scheme>& scheme : scheme_names()) {
    SCOPED_TRACE(scheme.name);
    Network network("1500", kDeepQueue);
    FlowSettings settings = {.forward = {3, 1, 50ms}};
    settings.sender.protection.scheme = scheme.value;
    const Flow& flow = network.add(settings);
    network.run_until(21);
    EXPECT_GT(network.used_share({5, 20}), 0.5);
    EXPECT_LT(queue_milliseconds(network, {5, 20}), 60);
    EXPECT_LT(flow.video().late_share({5, 20}), 0.05);
    // Who chooses `interleaved` has asked for slices to be discarded.
    if (scheme.value != Scheme::kInterleaved) {
      EXPECT_LT(flow.video().harmed_share({5, 20}), 0.05);
    }
  }
}

}  // namespace
}  // namespace triage::transport
