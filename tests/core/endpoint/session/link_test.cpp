// The two ends together.

#include <gtest/gtest.h>

#include <algorithm>

#include "tests/support/flows.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;
using sim::Flow;
using test::camera_over;

double lost_share(const Flow& link) {
  return static_cast<double>(link.receiver.stats().received.lost_packets) /
         static_cast<double>(link.sender.stats().sent.media_packets);
}

TEST(TwoWayLink, EachKindOfAnswerRepairsNearlyAllInTime) {
  for (const Arq arq : {Arq::kAuto, Arq::kResend, Arq::kParity}) {
    SCOPED_TRACE(name_of(arq, arq_names()));
    Flow link(camera_over({.protection = {.overhead_percent = 20}, .arq = arq}, 10, 40));
    link.play(30s);
    link.finish();
    const SendSessionStats sent = link.sender.stats();
    EXPECT_LT(lost_share(link), 0.002);
    EXPECT_EQ(link.video().released(), link.video().made());
    EXPECT_LE(link.video().longest_delay(), 235ms);
    EXPECT_LE(sent.sent.overhead_percent(), 20);
    EXPECT_EQ(sent.answers.retransmitted_packets > 0, arq != Arq::kParity);
    EXPECT_EQ(sent.answers.parity_packets > 0, arq != Arq::kResend);
    EXPECT_EQ(link.forward.offered.total(), sent.sent.media_bytes + sent.sent.repair_bytes);
  }
}

TEST(TwoWayLink, ItLearnsLossBurstAndRoundTrip) {
  Flow link(camera_over({}, 0, 80));
  link.set_loss(12, 3);
  link.play(20s);
  const LinkEstimate seen = link.sender.stats().link;
  EXPECT_NEAR(seen.loss.rate, 0.12, 0.04);
  EXPECT_NEAR(seen.loss.burst, 3, 1);
  EXPECT_NEAR(to_seconds(seen.round_trip.value()), 0.080, 0.002);
}

// Two seconds are 280 packets, so chance alone moves their loss by a fifth.
TEST(TwoWayLink, ItSettlesWithinTwoSecondsOfAStep) {
  constexpr int kSeeds = 40;
  for (const int round_trip : {40, 300}) {
    std::vector<double> before;
    std::vector<double> estimates;
    for (int seed = 1; seed <= kSeeds; ++seed) {
      Flow link(camera_over({.protection = {.overhead_percent = 30}}, 1, round_trip));
      link.forward.link = channel::Link({1, 1, link.settings.forward.delay}, seed);
      link.play(8s);
      before.push_back(link.sender.stats().link.loss.rate);
      link.set_loss(10);
      link.play(2s);
      estimates.push_back(link.sender.stats().link.loss.rate);
    }
    std::ranges::sort(estimates);
    EXPECT_GT(estimates[kSeeds / 10], 0.07) << round_trip;
    EXPECT_NEAR(estimates[kSeeds / 2], 0.10, 0.01) << round_trip;
    EXPECT_LT(estimates[kSeeds * 9 / 10], 0.13) << round_trip;
    std::ranges::sort(before);
    EXPECT_LT(before[kSeeds * 9 / 10], 0.02) << round_trip;
  }
}

TEST(TwoWayLink, ACleanLinkCostsUnderThreePercent) {
  for (const int round_trip : {2, 120, 176, 300}) {
    Flow link(camera_over({}, 0, round_trip));
    link.play(20s);
    EXPECT_LT(link.sender.stats().sent.overhead_percent(), 3) << round_trip;
    EXPECT_EQ(link.sender.stats().sent.discarded_slices, 0U) << round_trip;
    EXPECT_EQ(link.receiver.stats().received.incomplete_pictures, 0U) << round_trip;
  }
}

TEST(TwoWayLink, AThinStreamDoesNotPayForItsStatusWithSlices) {
  for (const double loss_on_the_way_back : {0, 100}) {
    Flow link(
        camera_over({.protection = {.overhead_percent = 5, .trailer = ByteCount(26)}}, 0, 20));
    link.back.configure({loss_on_the_way_back});
    link.source.encoder.settings.fixed_slices = {20, 20};
    link.play(20s);
    EXPECT_EQ(link.sender.stats().sent.discarded_slices, 0U) << loss_on_the_way_back;
  }
}

TEST(TwoWayLink, InterleavingCostsACleanLinkNoSliceAndIsNotTakenForLoss) {
  Flow link(camera_over({}, 0, 20));
  for (const Scheme scheme : {Scheme::kAuto, Scheme::kInterleaved, Scheme::kAuto}) {
    link.sender.configure({.protection = {.scheme = scheme}});
    link.play(4s);
  }
  EXPECT_EQ(link.sender.stats().sent.discarded_slices, 0U);
  EXPECT_LT(link.sender.stats().link.loss.rate, 0.001);
}

TEST(TwoWayLink, TheSplitFollowsTheRoundTripUnlessItIsFixed) {
  const auto stats_with = [](int round_trip, double share) {
    Flow link(camera_over({.protection = {.overhead_percent = 20}, .forward_percent = share}, 8,
                          round_trip));
    link.play(10s);
    EXPECT_LE(link.sender.stats().sent.overhead_percent(), 20);
    return link.sender.stats();
  };
  EXPECT_FALSE(stats_with(100, kAutomaticShare).sends_forward_parity);
  const SendSessionStats far = stats_with(300, kAutomaticShare);
  EXPECT_TRUE(far.sends_forward_parity);
  EXPECT_EQ(far.answers.retransmitted_packets + far.answers.parity_packets, 0U);
  EXPECT_EQ(stats_with(40, 100).answers.nacks, 0U);
  const SendSessionStats half = stats_with(40, 50);
  EXPECT_TRUE(half.sends_forward_parity);
  EXPECT_GT(half.answers.retransmitted_packets, 20U);
}

TEST(TwoWayLink, WithNoWayBackItProtectsAsTold) {
  Flow link(camera_over({}, 3, 40));
  link.back.configure({100});
  link.play(20s);
  link.finish();
  EXPECT_NEAR(link.sender.stats().sent.overhead_percent(), 14, 1);
  EXPECT_LT(lost_share(link), 0.01);
}

TEST(TwoWayLink, ItGoesBackToParityWhenFeedbackStops) {
  Flow link(camera_over({}, 3, 40));
  link.play(3s);
  EXPECT_FALSE(link.sender.stats().sends_forward_parity);
  link.back.configure({100});
  link.play(1s);
  EXPECT_TRUE(link.sender.stats().sends_forward_parity);
}

TEST(TwoWayLink, PacingGetsAKeyframeThroughAShallowQueue) {
  Flow link(camera_over({}, 0, 40));
  link.source.encoder.settings.keyframe_factor = 8;
  // Eight packets deep, at five times the stream's rate.
  double queued = 0;
  Time last;
  int overflows = 0;
  link.forward.loses = [&](ByteCount size, Time now) {
    queued =
        std::max(queued - to_seconds(now - std::exchange(last, now)) * 800'000, 0.0) + size.real();
    overflows += queued > 8 * 1228 ? 1 : 0;
    return false;
  };
  link.play(10s);
  EXPECT_EQ(overflows, 0);
  EXPECT_EQ(link.receiver.stats().received.incomplete_pictures, 0U);
  EXPECT_LE(link.video().longest_delay(), 220ms);
}

TEST(TwoWayLink, RatelessSymbolsStopAtTheAcknowledgement) {
  const SendSettings fountain = {
      .protection = {.scheme = Scheme::kFountain, .overhead_percent = 40}};
  Flow clean(camera_over(fountain, 0, 20));
  clean.play(20s);
  EXPECT_LT(clean.sender.stats().sent.overhead_percent(), 4);
  Flow lossy(camera_over(fountain, 10, 20));
  lossy.play(20s);
  lossy.finish();
  EXPECT_LT(lost_share(lossy), 0.004);
  EXPECT_LE(lossy.sender.stats().sent.overhead_percent(), 40);
  EXPECT_EQ(lossy.sender.stats().answers.retransmitted_packets, 0U);
}

TEST(TwoWayLink, AnUnrepairedLossAsksForAKeyframeAtALimitedRate) {
  for (const std::uint16_t first : {0, 40'000}) {
    Flow link(camera_over({}, 0, 40, 0, {.first_media_sequence = first}));
    link.play(3s);
    EXPECT_EQ(link.source.keyframe_requests.size(), 0U);
    link.set_loss(45);
    link.play(10s);
    EXPECT_GE(link.source.keyframe_requests.size(), 5U) << first;
    EXPECT_LE(link.source.keyframe_requests.size(), 10U) << first;
  }
}

TEST(TwoWayLink, AReceiverThatJoinsAsksForAKeyframe) {
  Flow link(camera_over({}, 0, 40));
  link.forward.loses = [](ByteCount, Time now) { return now <= Time(2100ms); };
  link.play(2900ms);
  EXPECT_EQ(link.source.keyframe_requests.size(), 1U);
}

TEST(TwoWayLink, AViewerThatMissedPicturesAsksForAKeyframe) {
  Flow link(camera_over({}, 0, 40));
  link.play(2400ms);
  link.receiver.rejoin();
  link.play(500ms);
  EXPECT_EQ(link.source.keyframe_requests.size(), 1U);
}

TEST(TwoWayLink, TheSuggestedRateFitsTheCap) {
  Flow link(camera_over({.protection = {.max_kbit_per_second = 1000}}, 5, 40));
  link.play(10s);
  EXPECT_LE(link.forward.offered.total().real(), 10 * 125'000);
  const int suggested = link.sender.stats().suggested_kbit_per_second;
  EXPECT_GT(suggested, 700);
  EXPECT_LT(suggested, 900);
}

TEST(TwoWayLink, NumbersWrapWithoutLoss) {
  Flow link(
      camera_over({.protection = {.overhead_percent = 25}}, 5, 20, 0,
                  {.first_media_sequence = 65'000, .timestamp_offset = 0xffff'ffff - 300'000}));
  link.play(10s);
  link.finish();
  EXPECT_EQ(link.receiver.stats().received.lost_packets, 0U);
  EXPECT_EQ(link.receiver.stats().received.restarts, 0U);
}

TEST(TwoWayLink, AnHourWithDriftingClocksLeavesTheDelayFlat) {
  for (const double drift : {100e-6, -100e-6}) {
    Flow link(camera_over({}, 2, 40, drift));
    link.source.encoder.settings.fixed_slices = {300};
    link.play(1h);
    const auto least_in = [&](sim::Span span, auto measure) {
      Duration least = Duration::max();
      for (const sim::Fate& fate : link.video().in(span)) {
        least = fate.delay ? std::min(least, measure(fate)) : least;
      }
      return to_seconds(least);
    };
    const auto delay = [](const sim::Fate& fate) { return *fate.delay; };
    const auto lead = [](const sim::Fate& fate) { return *fate.delay - fate.playout_delay; };
    // Unfollowed, the clocks would be 0.36 s apart.
    EXPECT_NEAR(least_in({3590, 3600}, lead), least_in({10, 20}, lead), 0.002);
    EXPECT_NEAR(least_in({3590, 3600}, delay), least_in({10, 20}, delay), 0.002);
    EXPECT_LT(least_in({10, 20}, delay), 1);
  }
}

TEST(Ending, ASenderWithoutFeedbackIsIdleOnlyOnceAllHasLeft) {
  SendSession sender({}, {}, 1);
  const std::vector<Bytes> keyframe(40, Bytes(1000, 0x65));
  const std::vector<Importance> importances(keyframe.size(), 1);
  std::size_t steps = 0;
  sender.send({keyframe, importances, Time(1s), 40ms}, Time(1s));
  sender.finish(Time(1s));
  // However late its timer is, the one who waits for the end must not take that for it.
  for (Time now(1s); now < Time(2s); now += 10ms) {
    const bool is_idle = sender.idle_from() <= now;
    const auto media = std::ranges::count(sender.advance(now), wire::Datagram::Kind::kMedia,
                                          &wire::Datagram::kind);
    EXPECT_FALSE(is_idle && media > 0) << steps;
    steps += media > 0 ? 1 : 0;
  }
  EXPECT_GT(steps, 3U);
  EXPECT_LT(sender.idle_from(), Time(2s));
}

}  // namespace
}  // namespace triage::transport
