// What the two ends do for a decoder that heals.

#include <gtest/gtest.h>

#include "core/rtp/protect/late_worth.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "tests/support/flows.hpp"
#include "tests/support/media.hpp"
#include "tests/support/transmission.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;
using sim::Flow;
using test::camera_over;

// The round trip is twice the latency.
struct FarLink : Flow {
  explicit FarLink(std::chrono::milliseconds heal, SendSettings own = {{.latency = 50ms}})
      : Flow(camera_over(own, 0, 100)) {
    receiver.configure({.latency = 50ms, .heal = heal});
    play(1s);
    set_loss(5);
  }
};

TEST(Healing, NacksAreAnsweredPastTheDeadlineAndNoKeyframeIsNeeded) {
  FarLink link(1000ms);
  link.play(30s);
  link.finish();
  EXPECT_GT(link.video().healed(), 30);
  // The last pictures before each keyframe are not worth healing.
  const auto has_early_holes = [](const sim::Fate& fate) {
    return fate.delay && !fate.is_whole && !fate.is_healed &&
           (fate.made - Time()) / sim::ModelEncoder::kInterval % 30 < 20;
  };
  EXPECT_LE(std::ranges::count_if(link.video().all, has_early_holes), 2);
  EXPECT_GT(link.sender.stats().answers.retransmitted_packets, 50);
  EXPECT_LT(link.sender.stats().sent.overhead_percent(), 15.5);

  FarLink usual(0ms);
  usual.play(30s);
  EXPECT_EQ(usual.video().healed(), 0);
  EXPECT_EQ(usual.sender.stats().answers.retransmitted_packets, 0);
  EXPECT_LT(link.source.keyframe_requests.size(), usual.source.keyframe_requests.size() / 4);
}

TEST(Healing, NoPictureWaitsPastItsDeadlineForIt) {
  FarLink link(1000ms, {{.latency = 50ms}});
  link.play(20s);
  EXPECT_GT(link.video().released(), 600U);
  EXPECT_LE(link.video().longest_delay(), 50ms + 34ms);
}

TEST(Healing, AKeyframeIsAskedForWhereNoAnswerComes) {
  const auto requests_with = [](bool loses_answers) {
    FarLink link(300ms,
                 {.protection = {.latency = 50ms}, .arq = Arq::kResend, .forward_percent = 0});
    const ByteCount media = wire::wire_size(ByteCount(1050));
    link.forward.loses = [&](ByteCount size, Time /*now*/) {
      return loses_answers && size > media;
    };
    link.play(20s);
    return link.source.keyframe_requests.size();
  };
  EXPECT_LE(requests_with(false), 1);
  EXPECT_GT(requests_with(true), 8);
}

TEST(Healing, ASenderThatDoesNotAnswerLateGetsNoLateNacks) {
  FarLink link(1000ms, {.protection = {.latency = 50ms}, .arq = Arq::kNone});
  link.play(10s);
  EXPECT_EQ(link.sender.stats().answers.nacks, 0);
  EXPECT_GT(link.video().healed(), 0);  // by parity that reaches back
}

TEST(Healing, OneWayParityReachesBackOnTheSameBudget) {
  const test::Stream stream =
      test::made_up_stream(900, [](int) { return std::vector<std::size_t>(4, 1000); });
  const auto healed_with = [&](std::chrono::milliseconds heal) {
    const test::Transmission sent = test::transmit(
        stream, {.overhead_percent = 15, .latency = 67ms, .coarse_percent = 100, .heal = heal});
    EXPECT_LT(sent.stats.overhead_percent(), 15.5);
    ReceiveSession receiver({.latency = 67ms, .heal = 1000ms});
    std::ptrdiff_t healed = 0;
    for (const test::SentPacket& packet : test::drop_at_random(sent.packets, 0.05, 1)) {
      healed += std::ranges::count_if(
          receiver.receive(packet.bytes, packet.time).pictures,
          [](const ReceivedPicture& picture) { return picture.is_late && picture.is_complete; });
    }
    return healed;
  };
  EXPECT_GT(healed_with(400ms), 2 * healed_with(0ms) + 10);
}

TEST(Healing, WorthFallsWithEachPictureThatWasShown) {
  const LateWorth late = {500ms, 40ms};
  EXPECT_EQ(late.share_at(0ms, 10), 1);
  EXPECT_DOUBLE_EQ(late.share_at(10ms, 10), 0.9);
  EXPECT_DOUBLE_EQ(late.share_at(80ms, 10), 0.81);
  EXPECT_EQ(late.share_at(10ms, 1), 0);
  EXPECT_EQ(late.share_at(501ms, 10), 0);
  EXPECT_EQ(LateWorth().share_at(1ms, 10), 0);
}

TEST(Healing, TheReleasedMessageIsReadAndWrittenAsItWas) {
  const wire::Feedback feedback = {
      .receiver_ssrc = 9, .media_ssrc = 1, .report = {{5, 1, 200ms}}, .heal = 1000ms};
  const Bytes sample = test::read_file(test::source_directory() / "tests/samples/heal-v1.rtcp");
  EXPECT_EQ(wire::write_rtcp(feedback), sample);
  EXPECT_EQ(wire::parse_rtcp(sample), wire::Rtcp(feedback));
}

}  // namespace
}  // namespace triage::transport
