#include <gtest/gtest.h>

#include "core/endpoint/session/protection_policy.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

LinkEstimate link_with(Duration round_trip, double loss = 0.05) {
  return {.receivers = 1,
          .loss = {loss},
          .round_trip = round_trip,
          .retry_time = round_trip,
          .has_seen_loss = loss > 0};
}

RepairMode mode_for(const SendSettings& settings, const LinkEstimate& link,
                    RepairMode present = RepairMode::kForward) {
  return choose_policy(settings, link, {{.mode = present}}).protection.mode;
}

TEST(ProtectionPolicy, WithNoReceiverItKeepsToTheSettings) {
  const ProtectionPolicy policy =
      choose_policy({{.overhead_percent = 40, .loss_percent = 2}}, {}, {});
  EXPECT_EQ(policy.protection.mode, RepairMode::kForward);
  EXPECT_EQ(policy.protection.overhead_percent, 40);
  EXPECT_EQ(policy.protection.loss_percent, 2);
}

TEST(ProtectionPolicy, ItRetransmitsWhileARoundTripFitsTheLatency) {
  EXPECT_EQ(mode_for({}, link_with(150ms)), RepairMode::kRequested);
  EXPECT_EQ(mode_for({}, link_with(200ms)), RepairMode::kForward);
  for (const RepairMode present : {RepairMode::kForward, RepairMode::kRequested}) {
    EXPECT_EQ(mode_for({}, link_with(repair_window(200ms) - 4ms), present), present);
  }
}

TEST(ProtectionPolicy, TheShorterLatencyOfTheTwoEndsCounts) {
  LinkEstimate link = link_with(150ms);
  link.latency = 100ms;
  EXPECT_EQ(choose_policy({}, link, {}).protection.latency, 100ms);
  EXPECT_EQ(mode_for({}, link), RepairMode::kForward);
}

TEST(ProtectionPolicy, AGroupGetsParityAndAStockReceiverGetsPlainRetransmissions) {
  LinkEstimate link = link_with(20ms);
  EXPECT_EQ(mode_for({.is_multicast = true}, link), RepairMode::kForward);
  link.has_stock_receiver = true;
  EXPECT_EQ(choose_policy({}, link, {}).arq, Arq::kResend);
}

TEST(ProtectionPolicy, SchemesThatDoNotRetransmitAnswerNoNacks) {
  EXPECT_EQ(mode_for({{Scheme::kFountain}}, link_with(20ms)), RepairMode::kRateless);
  for (const Scheme scheme : {Scheme::kFountain, Scheme::kInterleaved}) {
    EXPECT_EQ(choose_policy({{scheme}}, link_with(20ms), {}).arq, Arq::kNone);
  }
}

TEST(ProtectionPolicy, AFixedShareSplitsTheOverhead) {
  const ProtectionPolicy policy = choose_policy(
      {.protection = {.overhead_percent = 20}, .forward_percent = 25}, link_with(20ms), {});
  EXPECT_EQ(policy.protection.mode, RepairMode::kMixed);
  EXPECT_EQ(policy.protection.overhead_percent, 5);
  EXPECT_EQ(policy.requested_overhead_percent, 15);
}

TEST(ProtectionPolicy, ACleanLinkGetsLittleParityAndKeepsItsSlices) {
  const ProtectionSettings planned = choose_policy({}, link_with(300ms, 0), {}).protection;
  EXPECT_LT(planned.overhead_percent, 2);
  EXPECT_FALSE(planned.trades_slices());
  EXPECT_TRUE(choose_policy({}, link_with(300ms, 0.1), {}).protection.trades_slices());
}

TEST(ProtectionPolicy, ASmallChangeOfLossKeepsThePlan) {
  const ProtectionPolicy first = choose_policy({}, link_with(300ms, 0.1), {});
  EXPECT_EQ(choose_policy({}, link_with(300ms, 0.105), first).protection, first.protection);
  EXPECT_NEAR(choose_policy({}, link_with(300ms, 0.13), first).protection.loss_percent, 13, 1e-9);
}

}  // namespace
}  // namespace triage::transport
