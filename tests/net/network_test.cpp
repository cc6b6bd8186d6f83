// Sockets, addresses and names. Only loopback is used, and no real resolver.

#include <gtest/gtest.h>

#include <thread>

#include "core/endpoint/session/repair_server.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "net/clock.hpp"
#include "net/host.hpp"
#include "net/linux/path_binding.hpp"
#include "net/send_queue.hpp"
#include "net/system_keys.hpp"
#include "tests/support/flows.hpp"

namespace triage::udp {
namespace {

using namespace std::chrono_literals;

TEST(Network, ASocketKnowsWhereAndWhenItWasCalled) {
  for (const char* everywhere : {"", "0.0.0.0"}) {
    UdpSocket listener(listen_at("", {everywhere}, {}));
    UdpSocket caller(listen_at("", {"127.0.0.1"}, {}));
    const wire::Address called = resolve("", "127.0.0.2", listener.address().port);
    std::this_thread::sleep_for(50ms);  // the system starts to stamp in the background
    caller.try_send(Bytes(9), called);
    std::this_thread::sleep_for(100ms);
    const link::Incoming message = listener.try_receive().value();
    EXPECT_GT(steady_now() - message.arrival, 50ms);
    listener.send(std::array{link::Outgoing{Bytes(9), message.from, 0, message.local}});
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
  Host host("uri", {"camera.invalid", 9}, now, answers);
  int warnings = 0;
  const auto changes = [&](bool is_heard, int turns) {
    for (; turns > 0 && !host.review(is_heard, now += 1s); --turns) {
      warnings += host.take_warning() ? 1 : 0;
      std::this_thread::sleep_for(1ms);
    }
    return turns > 0;
  };
  EXPECT_TRUE(changes(false, 5000));
  EXPECT_FALSE(changes(true, 30));
  EXPECT_TRUE(changes(false, 5000));
  EXPECT_EQ(warnings, 1);
}

TEST(Network, EndsShareTheHashOfAPassphraseAndOneRunsAtATime) {
  const std::shared_ptr<SystemKeys> keys = SystemKeys::shared();
  EXPECT_FALSE(keys->find("first passphrase", {1}));
  EXPECT_FALSE(keys->find("second passphrase", {1}));
  const link::Secret::KeyName name = keys->wait_for("first passphrase", {1}).make_name(*keys);
  EXPECT_TRUE(SystemKeys::shared()->find("first passphrase", {1}).value().knows(name));
  // The second would be ready by now, had it started beside the first.
  keys->wait_for("first passphrase", {2});
  EXPECT_FALSE(keys->find("second passphrase", {1}));
  EXPECT_FALSE(keys->wait_for("second passphrase", {1}).knows(name));
}

TEST(Network, ABatchKeepsItsOrderPastADatagramThatIsRefused) {
  UdpSocket listener(listen_at("", {"127.0.0.1"}, {}));
  SendQueue queue(listen_at("", {"127.0.0.1"}, {}), {});
  for (std::size_t size = 1; size <= 40; ++size) {
    queue.push({Bytes(size), listener.address()});
    if (size == 7) {
      queue.push({Bytes(65'530), listener.address()});
    }
  }
  queue.flush();
  EXPECT_TRUE(queue.take_warning().value().ends_with("lower mtu"));
  std::this_thread::sleep_for(20ms);
  std::vector<link::Incoming> batch;
  EXPECT_EQ(listener.receive(3, batch), UdpSocket::kBatch);
  listener.receive(3, batch);
  ASSERT_EQ(batch.size(), 40U);
  for (std::size_t index = 0; index < batch.size(); ++index) {
    EXPECT_TRUE(batch[index].packet.size() == index + 1 && batch[index].socket == 3) << index;
  }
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
