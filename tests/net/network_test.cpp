// Recordings, addresses and names. Only loopback is used, and no real resolver.

#include <gtest/gtest.h>

#include <thread>

#include "core/endpoint/session/repair_server.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "net/path_binding.hpp"
#include "net/peer.hpp"
#include "net/replay_guard.hpp"
#include "tests/support/flows.hpp"

namespace triage::udp {
namespace {

using namespace std::chrono_literals;

// Ten a second, each under a key of its own.
bool play(ReplayGuard& guard, std::uint32_t ssrc, std::uint16_t number, int tenths) {
  const Bytes packet = wire::write_rtp({true, 96, number, 9000U * number, ssrc}, Bytes(40, 0x41));
  return guard.admits(packet, 1000 * ssrc + number, Time(tenths * 100ms));
}

TEST(Replay, NoEarlierPartOfTheRunPlaysSeenOrNot) {
  ReplayGuard guard;
  for (std::uint16_t number = 50; number < 100; ++number) {
    ASSERT_TRUE(play(guard, 10, number, number));
  }
  for (std::uint16_t number = 0; number < 98; ++number) {
    EXPECT_FALSE(play(guard, 10, number, 100 + number)) << number;
  }
  EXPECT_TRUE(play(guard, 10, 200, 200));
}

TEST(Replay, AllOfALiveRunIsAdmittedUnderEveryScheme) {
  for (const Choice<transport::Scheme>& scheme : transport::scheme_names()) {
    transport::SendSession sender({{scheme.value}}, {.timestamp_offset = 1U << 30}, 1);
    ReplayGuard guard;
    int refused = 0;
    for (Time now(1s); now < Time(3s); now += 40ms) {
      const std::array slices = {Bytes(900, 0x65)};
      for (const wire::Datagram& datagram :
           sender.send({slices, std::array{1.0}, now, 40ms}, now)) {
        refused += guard.admits(datagram.bytes, 1, now) || wire::is_rtcp(datagram.bytes) ? 0 : 1;
      }
    }
    EXPECT_EQ(refused, 0) << scheme.name;
  }
}

TEST(Replay, AnotherRunWaitsForSilenceAndTheLiveOneWinsBack) {
  ReplayGuard guard;
  EXPECT_TRUE(play(guard, 10, 0, 0));
  EXPECT_FALSE(play(guard, 20, 0, 10));
  EXPECT_TRUE(play(guard, 20, 20, 30));
  EXPECT_TRUE(play(guard, 10, 31, 31));
  EXPECT_FALSE(play(guard, 20, 22, 32));
}

TEST(Replay, OnlyALiveSenderGivesProof) {
  sim::Flow link(test::camera_over({}, 0, 20));
  link.play(1s);
  ReplayGuard guard(true);
  const Time now = link.now() + 1s;
  const Bytes recorded = to_bytes(link.sender.advance(now).front().bytes);
  EXPECT_FALSE(guard.admits(recorded, 1, now));
  const Bytes challenge = guard.take_challenge().value();
  EXPECT_LE(ByteCount::of(challenge), wire::kStatusSize);
  const auto answer =
      link.sender.receive(challenge, transport::SendSession::Origin::kElsewhere, now + 50ms);
  EXPECT_TRUE(guard.admits(answer.at(0).bytes, 1, now + 50ms));
  EXPECT_FALSE(ReplayGuard(true).admits(answer.at(0).bytes, 1, now + 50ms));
}

TEST(Network, ASocketKnowsWhereAndWhenItWasCalled) {
  for (const char* everywhere : {"", "0.0.0.0"}) {
    UdpSocket listener(listen_at("", {everywhere}, {}));
    UdpSocket caller(listen_at("", {"127.0.0.1"}, {}));
    const wire::Address called = resolve("", "127.0.0.2", listener.address().port);
    std::this_thread::sleep_for(50ms);  // the system starts to stamp in the background
    caller.try_send(Bytes(9), called);
    std::this_thread::sleep_for(100ms);
    const Message message = listener.try_receive().value();
    EXPECT_GT(steady_now() - message.arrival, 50ms);
    listener.try_send(Bytes(9), message.from, message.called);
    std::this_thread::sleep_for(20ms);
    EXPECT_TRUE(caller.try_receive().value().from == called);
    caller.try_send(Bytes(65'530), called);
    EXPECT_EQ(caller.take_refusal(), EMSGSIZE);
  }
}

TEST(Network, ANameIsTriedAgainUntilItResolvesAndInSilence) {
  const auto answers = [count = std::make_shared<std::uint8_t>()](const std::string&) {
    return ++*count < 3 ? std::vector<wire::Address>() : std::vector{wire::Address{{*count}}};
  };
  Time now;
  Peer peer("uri", {"camera.invalid", 9}, answers, now);
  int warnings = 0;
  const auto changes = [&](bool is_heard, int turns) {
    for (; turns > 0 && !peer.review(is_heard, now += 1s); --turns) {
      warnings += peer.take_warning() ? 1 : 0;
      std::this_thread::sleep_for(1ms);
    }
    return turns > 0;
  };
  EXPECT_TRUE(changes(false, 5000));
  EXPECT_FALSE(changes(true, 30));
  EXPECT_TRUE(changes(false, 5000));
  EXPECT_EQ(warnings, 1);
}

TEST(Network, FeedbackFollowsTheFirstPacketFromANewAddress) {
  transport::ReceiveSession receiver({}, transport::ReturnPath{77});
  const auto media = [&](std::uint16_t number, std::uint16_t port) {
    const Bytes packet = wire::write_rtp({true, 96, number, 900U * number, 1}, Bytes(900, 0x41));
    return receiver.receive(packet, Time(number * 10ms), {.port = port}).feedback;
  };
  media(0, 1);
  receiver.receive(wire::write_rtcp(wire::Status{.media_ssrc = 1, .next_sequence = 1}), Time(),
                   {.port = 1});
  media(1, 1);
  EXPECT_EQ(media(2, 2).at(0).to.port, 2);
}

TEST(Network, TheReceiverKnowsTheTrueRoundTripAndIpv6IsCounted) {
  sim::Flow four(test::camera_over({}, 0, 80));
  sim::Flow six(test::camera_over({}, 0, 80));
  six.sender.set_extra_header(ByteCount(20));
  four.play(3s);
  six.play(3s);
  EXPECT_NEAR(to_seconds(four.receiver.stats().round_trip), 0.080, 0.001);
  const transport::SendStats sent = six.sender.stats().sent;
  EXPECT_EQ(sent.media_bytes.size(),
            four.sender.stats().sent.media_bytes.size() + 20 * sent.media_packets);
}

TEST(Network, AServerThatAnswersNoNacksSaysSo) {
  transport::RepairServer server({.arq = transport::Arq::kNone}, {});
  server.receive_stream(wire::write_rtp({true, 96, 0, 0, 1}, Bytes(40, 0x41)), Time());
  const auto reply = server.receive(
      wire::write_rtcp(wire::Feedback{.media_ssrc = 1, .report = wire::Report()}), {}, Time());
  EXPECT_FALSE(std::get<wire::Status>(wire::parse_rtcp(reply.at(0).bytes)).answers);
}

TEST(PathBinding, WhereTheDeviceIsRefusedTheAddressIsBoundAndTheAdviceGivesTheRule) {
  const wire::Address loopback = resolve("", "127.0.0.1", 0);
  PathBinding binding = {"nosuch0", 7, loopback, loopback};
  const std::optional<BoundSocket> bound = open_bound(binding);
  ASSERT_TRUE(bound);
  EXPECT_FALSE(bound->has_device);
  EXPECT_NE(routing_advice(binding, false).find("'ip rule add from 127.0.0.1 table 107'"),
            std::string::npos);
  binding.source = resolve("", "198.51.100.9", 0);
  EXPECT_FALSE(open_bound(binding));
}

}  // namespace
}  // namespace triage::udp
