// A tunnel that drops large packets in silence.

#include <gtest/gtest.h>

#include "core/rtp/wire/rtcp.hpp"
#include "sim/flow.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// `mtu` is read at each packet.
void tunnel(sim::Way& way, const std::size_t& mtu) {
  way.tamper = [&mtu](const Bytes& datagram) { return datagram.size() <= mtu; };
}

// Of the media that the sender offers in the next second.
std::size_t largest_packet(sim::Flow& flow) {
  std::size_t largest = 0;
  const auto before = flow.forward.tamper;
  flow.forward.tamper = [&](Bytes& datagram) {
    const bool is_media = !wire::is_rtcp(datagram) && wire::parse_rtp(datagram)->header.ssrc == 1;
    largest = std::max(largest, is_media ? datagram.size() : 0);
    return before(datagram);
  };
  flow.play(1s);
  flow.forward.tamper = before;
  return largest;
}

// Media leaves 38 bytes for the header of parity, and the fragments of a slice have equal sizes.
void expect_to_fill(sim::Flow& flow, std::size_t mtu) {
  EXPECT_NEAR(largest_packet(flow), mtu - 38 - 20, 20);
}

sim::FlowSettings one_slice(double loss_percent = 0) {
  return {.encoder = {.kbit_per_second = 1000, .longest_slice = 1e6},
          .forward = {loss_percent, 1, 20ms},
          .back = {loss_percent, 1, 20ms}};
}

TEST(PathMtu, IsFoundWithinSecondsAndTheUserIsTold) {
  for (const std::size_t mtu : {500, 800, 1072, 1140}) {
    for (const double loss_percent : {0, 3}) {
      SCOPED_TRACE(testing::Message() << mtu << " bytes, " << loss_percent << "% loss");
      sim::Flow flow(one_slice(loss_percent));
      flow.run_until(1);
      tunnel(flow.forward, mtu);
      flow.run_until(12);
      expect_to_fill(flow, mtu);
      EXPECT_TRUE(flow.judge.faults().empty());
      EXPECT_LT(flow.video().harmed_share({5, 12}), loss_percent > 0 ? 0.02 : 1e-9);
      const std::vector<std::string> warnings = flow.sender.take_warnings();
      ASSERT_EQ(warnings.size(), 1);
      EXPECT_NE(warnings.front().find("set mtu="), std::string::npos);
    }
  }
}

TEST(PathMtu, FollowsTheRouteDownAndUpAgain) {
  sim::Flow flow(one_slice());
  std::size_t mtu = 1500;
  tunnel(flow.forward, mtu);
  expect_to_fill(flow, 1200);
  for (const std::size_t next : {1000, 700}) {
    mtu = next;
    flow.play(10s);
    expect_to_fill(flow, mtu);
  }
  mtu = 1500;
  flow.play(60s);
  expect_to_fill(flow, 1200);
  EXPECT_EQ(flow.video().harmed_share({17, 80}), 0);
}

TEST(PathMtu, OfOnePathHoldsForTheBond) {
  sim::Flow flow(one_slice());
  flow.paths.emplace_back(flow.settings.forward, flow.settings.back, 10);
  const std::size_t mtu = 900;
  tunnel(flow.forward, mtu);
  const std::vector<wire::PathSettings> paths = {{.id = 0}, {.id = 1}};
  flow.launch(flow.sender.set_paths(paths, flow.now()));
  flow.run_until(40);
  flow.paths.back().forward.dead = {40, 60};
  flow.run_until(50);
  EXPECT_EQ(flow.video().harmed_share({41, 49}), 0);
  expect_to_fill(flow, mtu);
  EXPECT_TRUE(flow.judge.faults().empty());
}

TEST(PathMtu, IsNotLoweredByLoss) {
  for (const auto& [loss, burst] : {std::pair(10., 1.), {30, 1}, {50, 1}, {20, 8}}) {
    SCOPED_TRACE(testing::Message() << loss << "% in runs of " << burst);
    sim::FlowSettings settings = one_slice();
    settings.parts.sound = 80;
    settings.is_steered = false;
    sim::Flow flow(settings);
    flow.set_loss(loss, burst);
    std::size_t probes = 0;
    flow.forward.tamper = [&probes](const Bytes& datagram) {
      probes += !wire::is_rtcp(datagram) && (datagram.front() & wire::kPaddingBit) != 0 ? 1 : 0;
      return true;
    };
    flow.run_until(120);
    EXPECT_EQ(probes, 0);
  }
}

}  // namespace
}  // namespace triage::transport
