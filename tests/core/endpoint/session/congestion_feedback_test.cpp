// Congestion control, when feedback is missing, old or false.

#include <gtest/gtest.h>

#include "core/rtp/wire/rtcp.hpp"
#include "tests/core/endpoint/session/congestion_support.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;
using sim::Flow;
using sim::Network;

// Changes each report of arrival times, or loses it if `change` returns false.
void tamper_with_arrivals(Flow& flow, const std::function<bool(wire::Arrivals&)>& change) {
  flow.back.tamper = [change](Bytes& datagram) {
    wire::Rtcp message = wire::parse_rtcp(datagram);
    if (auto* feedback = std::get_if<wire::Feedback>(&message);
        feedback != nullptr && feedback->arrivals) {
      datagram = change(*feedback->arrivals) ? wire::write_rtcp(*feedback) : Bytes();
    }
    return !datagram.empty();
  };
}

TEST(Congestion, FallsToATrickleWithoutFeedbackAndResumesAtOnce) {
  Network network("5000", kDeepQueue);
  Flow& flow = network.add(with_ceiling(2000));
  network.run_until(5);
  flow.back.configure({100});
  network.run_until(15);
  EXPECT_LT(flow.forward.offered.kbit_per_second({7, 15}), 80);
  EXPECT_GT(flow.forward.offered.kbit_per_second({7, 15}), 20);
  flow.back.configure({.delay = 50ms});
  network.run_until(18);
  EXPECT_GT(flow.forward.offered.kbit_per_second({15.5, 16}), 1500);
  EXPECT_EQ(flow.video().harmed_share({15.5, 17}), 0);
}

TEST(Congestion, KeepsSendingOnALinkThatNeverHadFeedback) {
  Network network("5000", kDeepQueue);
  const Flow& flow = network.add({.encoder = {2000}, .back = {100}});
  network.run_until(30);
  EXPECT_GT(flow.forward.offered.kbit_per_second({20, 30}), 2000);
  expect_untouched(flow);
}

TEST(Congestion, FallsBackOnTheReportsOfAnOlderReceiver) {
  Network network("5000@10+1000@20+5000", kDeepQueue);
  Flow& flow = network.add(with_ceiling(2500));
  tamper_with_arrivals(flow, [](wire::Arrivals& /*arrivals*/) { return false; });
  network.run_until(10);
  expect_untouched(flow);
  network.run_until(45);
  EXPECT_GT(network.used_share({13, 30}), 0.65);
  EXPECT_LT(queue_milliseconds(network, {13, 30}), 250);
  EXPECT_GT(flow.forward.passed.kbit_per_second({38, 45}), 2300);
}

TEST(Congestion, ChangesNothingForAnOlderReceiverUnderSteadyLoss) {
  Network network("50000", kDeepQueue);
  Flow& flow = network.add({.encoder = {8000}, .forward = {8, 1, 20ms}, .back = {8, 1, 20ms}});
  tamper_with_arrivals(flow, [](wire::Arrivals& /*arrivals*/) { return false; });
  network.run_until(15);
  expect_untouched(flow);
}

TEST(Congestion, FallsBackWhenArrivalTimesStop) {
  Network network("1000@15+2500", kDeepQueue);
  Flow& flow = network.add();
  network.run_until(5);
  tamper_with_arrivals(flow, [](wire::Arrivals& /*arrivals*/) { return false; });
  network.run_until(40);
  EXPECT_GT(network.used_share({25, 40}), 0.6);
}

TEST(Congestion, KeepsItsRateForAReceiverThatRestarts) {
  Network network("1000", kDeepQueue);
  Flow& flow = network.add();
  network.run_until(5);
  flow.back.configure({100});
  network.run_until(8);
  flow.back.configure({.delay = 50ms});
  flow.back.tamper = [](Bytes& datagram) {
    wire::Feedback feedback = std::get<wire::Feedback>(wire::parse_rtcp(datagram));
    ++feedback.receiver_ssrc;
    datagram = wire::write_rtcp(feedback);
    return true;
  };
  network.run_until(12);
  EXPECT_LT(queue_milliseconds(network, {8, 12}), 60);
  EXPECT_GT(network.used_share({9, 12}), 0.8);
}

TEST(Congestion, FallsBackOnTheSlowReportsOfAStockReceiver) {
  Network network("5000@30+1000", kDeepQueue);
  Flow& flow = network.add(with_ceiling(2000));
  bool is_report_due = false;
  flow.back.tamper = [&](Bytes& datagram) {
    wire::Feedback feedback = std::get<wire::Feedback>(wire::parse_rtcp(datagram));
    const bool is_kept = feedback.report && std::exchange(is_report_due, false);
    feedback.report.reset();
    feedback.nacks.clear();
    datagram = wire::write_rtcp(feedback);
    return is_kept;
  };
  for (int second = 5; second <= 120; second += 5) {
    is_report_due = true;
    network.run_until(second);
    if (second == 30) {
      expect_untouched(flow);
    }
  }
  EXPECT_LT(network.dropped_share({60, 120}), 0.05);
  EXPECT_GT(network.used_share({60, 120}), 0.5);
}

TEST(Congestion, KeepsFeedbackWithinItsShare) {
  for (const int rate : {30, 200, 400, 700, 1000, 8000}) {
    SCOPED_TRACE(rate);
    Network network("50000", kDeepQueue);
    const Flow& flow = network.add(with_ceiling(rate));
    network.run_until(30);
    EXPECT_LT(flow.back.offered.kbit_per_second({2, 30}),
              std::max(0.03 * flow.forward.offered.kbit_per_second({2, 30}), 10.0));
  }
}

TEST(Congestion, FalseFeedbackNeitherLiftsTheCeilingNorStallsForGood) {
  using Offset = wire::Arrivals::Offset;
  Random random(3);
  const auto each_block = [](auto change) {
    return [change](wire::Arrivals& arrivals) { std::ranges::for_each(arrivals.blocks, change); };
  };
  const std::vector<std::function<void(wire::Arrivals&)>> lies = {
      [&](wire::Arrivals& arrivals) {
        arrivals.report_time = static_cast<std::uint32_t>(random.bits());
      },
      [](wire::Arrivals& arrivals) { arrivals.report_time += 3 << 16; },
      [](wire::Arrivals& arrivals) { arrivals.report_time -= 3 << 16; },
      [](wire::Arrivals& arrivals) { arrivals.report_time = 7; },
      each_block([&](wire::Arrivals::Block& block) { block.first += random.bits() % 64; }),
      each_block([](wire::Arrivals::Block& block) { block.packets.assign(400, Offset(0)); }),
      each_block([](wire::Arrivals::Block& block) { block.packets.clear(); }),
      each_block([](wire::Arrivals::Block& block) {
        block.packets.emplace_back(wire::Arrivals::kOverRange);
      }),
      each_block([&](wire::Arrivals::Block& block) {
        std::ranges::generate(block.packets, [&] { return Offset(random.bits() % 0x2000); });
      }),
  };
  for (std::size_t index = 0; index < lies.size(); ++index) {
    SCOPED_TRACE(index);
    Network network("2000", kDeepQueue);
    Flow& flow = network.add(with_ceiling(2500));
    network.run_until(3);
    tamper_with_arrivals(flow, [&](wire::Arrivals& arrivals) {
      lies[index](arrivals);
      return true;
    });
    network.run_until(8);
    flow.back.tamper = {};
    network.run_until(25);
    EXPECT_LE(flow.source.highest_target, 2500);
    EXPECT_GE(flow.source.lowest_target, flow.settings.sender.min_kbit_per_second);
    EXPECT_GT(network.used_share({18, 25}), 0.75);
    EXPECT_LT(queue_milliseconds(network, {18, 25}), 100);
  }
}

}  // namespace
}  // namespace triage::transport
