// The two ends together.

#include <gtest/gtest.h>

#include <algorithm>

#include "tests/support/conversation.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;
using test::Conversation;

double lost_share(const Conversation& link) {
  return static_cast<double>(link.receiver.stats().received.lost_packets) /
         static_cast<double>(link.sender.stats().sent.media_packets);
}

Duration longest_delay(const Conversation& link) {
  return std::ranges::max(link.shown, {}, &Conversation::Shown::delay).delay;
}

TEST(TwoWayLink, EachKindOfAnswerRepairsNearlyAllInTime) {
  for (const Arq arq : {Arq::kAuto, Arq::kResend, Arq::kParity}) {
    SCOPED_TRACE(name_of(arq, arq_names()));
    Conversation link({.protection = {.overhead_percent = 20}, .arq = arq}, 10, 40);
    link.talk(30s);
    link.finish();
    const SendSessionStats sent = link.sender.stats();
    EXPECT_LT(lost_share(link), 0.002);
    EXPECT_EQ(link.shown.size(), link.pictures_sent);
    EXPECT_LE(longest_delay(link), 235ms);
    EXPECT_LE(sent.sent.overhead_percent(), 20);
    EXPECT_EQ(sent.answers.retransmitted_packets > 0, arq != Arq::kParity);
    EXPECT_EQ(sent.answers.parity_packets > 0, arq != Arq::kResend);
    EXPECT_EQ(link.forward_bytes, sent.sent.media_bytes + sent.sent.repair_bytes);
  }
}

TEST(TwoWayLink, ItLearnsLossBurstAndRoundTrip) {
  Conversation link({}, 0, 80);
  link.set_loss(12, 3);
  link.talk(20s);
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
      Conversation link({.protection = {.overhead_percent = 30}}, 1, round_trip);
      link.forward = channel::Link({1, 1, link.one_way}, seed);
      link.talk(8s);
      before.push_back(link.sender.stats().link.loss.rate);
      link.set_loss(10);
      link.talk(2s);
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
    Conversation link({}, 0, round_trip);
    link.talk(20s);
    EXPECT_LT(link.sender.stats().sent.overhead_percent(), 3) << round_trip;
    EXPECT_EQ(link.sender.stats().sent.discarded_slices, 0U) << round_trip;
    EXPECT_EQ(link.receiver.stats().received.incomplete_pictures, 0U) << round_trip;
  }
}

TEST(TwoWayLink, AThinStreamDoesNotPayForItsStatusWithSlices) {
  for (const double loss_on_the_way_back : {0, 100}) {
    Conversation link({.protection = {.overhead_percent = 5, .trailer = ByteCount(26)}}, 0, 20);
    link.back.configure({loss_on_the_way_back});
    link.slice_sizes = {20, 20};
    link.talk(20s);
    EXPECT_EQ(link.sender.stats().sent.discarded_slices, 0U) << loss_on_the_way_back;
  }
}

TEST(TwoWayLink, InterleavingCostsACleanLinkNoSliceAndIsNotTakenForLoss) {
  Conversation link({}, 0, 20);
  for (const Scheme scheme : {Scheme::kAuto, Scheme::kInterleaved, Scheme::kAuto}) {
    link.sender.configure({.protection = {.scheme = scheme}});
    link.talk(4s);
  }
  EXPECT_EQ(link.sender.stats().sent.discarded_slices, 0U);
  EXPECT_LT(link.sender.stats().link.loss.rate, 0.001);
}

TEST(TwoWayLink, TheSplitFollowsTheRoundTripUnlessItIsFixed) {
  const auto stats_with = [](int round_trip, double share) {
    Conversation link({.protection = {.overhead_percent = 20}, .forward_percent = share}, 8,
                      round_trip);
    link.talk(10s);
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
  Conversation link({}, 3, 40);
  link.back.configure({100});
  link.talk(20s);
  link.finish();
  EXPECT_NEAR(link.sender.stats().sent.overhead_percent(), 14, 1);
  EXPECT_LT(lost_share(link), 0.01);
}

TEST(TwoWayLink, ItGoesBackToParityWhenFeedbackStops) {
  Conversation link({}, 3, 40);
  link.talk(3s);
  EXPECT_FALSE(link.sender.stats().sends_forward_parity);
  link.back.configure({100});
  link.talk(1s);
  EXPECT_TRUE(link.sender.stats().sends_forward_parity);
}

TEST(TwoWayLink, PacingGetsAKeyframeThroughAShallowQueue) {
  Conversation link({}, 0, 40);
  link.keyframe_factor = 8;
  // Eight packets deep, at five times the stream's rate.
  double queued = 0;
  Time last;
  int overflows = 0;
  link.forward_gate = [&](ByteCount size, Time now) {
    queued =
        std::max(queued - to_seconds(now - std::exchange(last, now)) * 800'000, 0.0) + size.real();
    overflows += queued > 8 * 1228 ? 1 : 0;
    return true;
  };
  link.talk(10s);
  EXPECT_EQ(overflows, 0);
  EXPECT_EQ(link.receiver.stats().received.incomplete_pictures, 0U);
  EXPECT_LE(longest_delay(link), 220ms);
}

TEST(TwoWayLink, RatelessSymbolsStopAtTheAcknowledgement) {
  const SendSettings fountain = {
      .protection = {.scheme = Scheme::kFountain, .overhead_percent = 40}};
  Conversation clean(fountain, 0, 20);
  clean.talk(20s);
  EXPECT_LT(clean.sender.stats().sent.overhead_percent(), 4);
  Conversation lossy(fountain, 10, 20);
  lossy.talk(20s);
  lossy.finish();
  EXPECT_LT(lost_share(lossy), 0.004);
  EXPECT_LE(lossy.sender.stats().sent.overhead_percent(), 40);
  EXPECT_EQ(lossy.sender.stats().answers.retransmitted_packets, 0U);
}

TEST(TwoWayLink, AnUnrepairedLossAsksForAKeyframeAtALimitedRate) {
  for (const std::uint16_t first : {0, 40'000}) {
    Conversation link({}, 0, 40, 0, {.first_media_sequence = first});
    link.talk(3s);
    EXPECT_EQ(link.keyframe_requests, 0U);
    link.set_loss(45);
    link.talk(10s);
    EXPECT_GE(link.keyframe_requests, 5U) << first;
    EXPECT_LE(link.keyframe_requests, 10U) << first;
  }
}

TEST(TwoWayLink, AReceiverThatJoinsAsksForAKeyframe) {
  Conversation link({}, 0, 40);
  link.forward_gate = [](ByteCount, Time now) { return now > Time(2100ms); };
  link.talk(2900ms);
  EXPECT_EQ(link.keyframe_requests, 1U);
}

TEST(TwoWayLink, AViewerThatMissedPicturesAsksForAKeyframe) {
  Conversation link({}, 0, 40);
  link.talk(2400ms);
  link.receiver.rejoin();
  link.talk(500ms);
  EXPECT_EQ(link.keyframe_requests, 1U);
}

TEST(TwoWayLink, TheSuggestedRateFitsTheCap) {
  Conversation link({.protection = {.max_kbit_per_second = 1000}}, 5, 40);
  link.talk(10s);
  EXPECT_LE(link.forward_bytes.real(), 10 * 125'000);
  const int suggested = link.sender.stats().suggested_kbit_per_second;
  EXPECT_GT(suggested, 700);
  EXPECT_LT(suggested, 900);
}

TEST(TwoWayLink, NumbersWrapWithoutLoss) {
  Conversation link({.protection = {.overhead_percent = 25}}, 5, 20, 0,
                    {.first_media_sequence = 65'000, .timestamp_offset = 0xffff'ffff - 300'000});
  link.talk(10s);
  link.finish();
  EXPECT_EQ(link.receiver.stats().received.lost_packets, 0U);
  EXPECT_EQ(link.receiver.stats().received.restarts, 0U);
}

TEST(TwoWayLink, AnHourWithDriftingClocksLeavesTheDelayFlat) {
  for (const double drift : {100e-6, -100e-6}) {
    Conversation link({}, 2, 40, drift);
    link.slice_sizes = {300};
    link.talk(1h);
    const auto least_of = [&](std::size_t first, Duration Conversation::Shown::*part) {
      return to_seconds(std::ranges::min(std::span(link.shown).subspan(first, 300), {}, part).*
                        part);
    };
    // Unfollowed, the clocks would be 0.36 s apart.
    const std::size_t late = link.shown.size() - 300;
    EXPECT_NEAR(least_of(late, &Conversation::Shown::lead),
                least_of(300, &Conversation::Shown::lead), 0.002);
    EXPECT_NEAR(least_of(late, &Conversation::Shown::delay),
                least_of(300, &Conversation::Shown::delay), 0.002);
  }
}

}  // namespace
}  // namespace triage::transport
