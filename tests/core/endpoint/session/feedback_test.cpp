// What a sender, a receiver and a repair server do with feedback that is wrong or too much.

#include <gtest/gtest.h>

#include <numeric>

#include "core/endpoint/session/repair_server.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "core/rtp/wire/rtx.hpp"
#include "tests/support/flows.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;
using sim::Flow;
using test::camera_over;
using Origin = SendSession::Origin;

// Asks for the `count` packets before `end`.
wire::Feedback request(std::uint64_t end, int count, wire::Token token, std::uint32_t number) {
  wire::Feedback feedback = {
      .receiver_ssrc = 500, .media_ssrc = 1, .report = {{token, number, 200ms}}};
  feedback.nacks.resize(count);
  std::iota(feedback.nacks.begin(), feedback.nacks.end(), static_cast<std::uint16_t>(end - count));
  return feedback;
}

ByteCount size_of(const std::vector<wire::Datagram>& messages) {
  ByteCount size;
  for (const wire::Datagram& message : messages) {
    size += ByteCount::of(message.bytes);
  }
  return size;
}

TEST(SenderFeedback, ForgedStaleAndRepeatedRequestsAreCountedAndDropped) {
  Flow link(camera_over({}, 0, 20));
  link.play(2500ms);
  const std::uint64_t end = link.sender.stats().sent.media_packets - 4;
  const auto hear = [&](const wire::Feedback& feedback) {
    link.sender.receive(wire::write_rtcp(feedback), Origin::kElsewhere, link.now());
    return link.sender.stats();
  };
  EXPECT_EQ(hear(request(end, 1, 99, 1)).foreign_feedback, 1U);
  wire::Feedback feedback = request(end, 1, Flow::kToken, 5);
  wire::Feedback of_another_stream = feedback;
  of_another_stream.media_ssrc = 9;
  EXPECT_EQ(hear(of_another_stream).foreign_feedback, 2U);
  wire::Feedback without_token = feedback;
  without_token.report.reset();
  EXPECT_EQ(hear(without_token).foreign_feedback, 3U);
  EXPECT_EQ(link.sender.stats().answers.nacks, 0U);

  EXPECT_EQ(hear(feedback).answers.retransmitted_packets, 1U);
  EXPECT_EQ(hear(feedback).stale_feedback, 1U);
  EXPECT_EQ(hear(request(end - 1, 1, Flow::kToken, 4)).stale_feedback, 2U);
  EXPECT_EQ(hear(request(end - 100, 1, Flow::kToken, 6)).answers.late_nacks, 1U);
  EXPECT_EQ(link.sender.stats().answers.retransmitted_packets, 1U);
}

TEST(SenderFeedback, AStormStaysInsideTheBudgetAndTheTables) {
  Flow link(camera_over({}, 0, 20));
  link.play(1s);
  for (std::uint32_t turn = 1; turn <= 300; ++turn) {
    link.play(sim::ModelEncoder::kInterval);
    for (std::uint32_t member = 0; member < 10; ++member) {
      wire::Feedback feedback =
          request(link.sender.stats().sent.media_packets, 256, Flow::kToken, turn);
      feedback.receiver_ssrc = 1000 + 10 * turn + member;
      feedback.has_pli = true;
      link.sender.receive(wire::write_rtcp(feedback), Origin::kElsewhere, link.now());
    }
  }
  const SendSessionStats stats = link.sender.stats();
  EXPECT_GT(stats.answers.refused_nacks, 1000U);
  EXPECT_LE(stats.sent.overhead_percent(), 15);
  EXPECT_LE(stats.link.receivers, static_cast<int>(ReceiverTable::kMostReceivers));
  EXPECT_LE(link.source.keyframe_requests.size(), 10U);
}

Bytes media_packet(std::uint16_t number) {
  Bytes payload(1000, 0x55);
  payload[0] = 0x41;
  return wire::write_rtp({true, wire::kDefaultMediaPayloadType, number, 3000U * number, 1},
                         payload);
}

TEST(ReceiverFeedback, AnAddressGetsNoMoreThanCameFromIt) {
  ReceiveSession receiver({}, ReturnPath{77});
  const wire::Address sender = {.port = 1};
  const wire::Address victim = {.port = 2};
  ByteCount to_victim;
  const auto count = [&](const ReceiveOutput& output) {
    for (const auto& [to, feedback, path] : output.feedback) {
      EXPECT_TRUE(to == victim);
      to_victim += ByteCount::of(feedback);
    }
  };
  constexpr int kStatuses = 5;
  for (std::uint16_t turn = 0; turn < 300; ++turn) {
    const Time now(turn * 10ms);
    count(receiver.receive(media_packet(3 * turn), now, sender));
    if (turn >= 1 && turn <= kStatuses) {
      count(receiver.receive(
          wire::write_rtcp(
              wire::Status{.sent_at = now, .media_ssrc = 1, .next_sequence = 0, .answers = true}),
          now, victim));
    }
  }
  EXPECT_GT(to_victim, ByteCount());
  EXPECT_LE(to_victim, wire::kStatusSize * kStatuses);
}

class Server : public testing::Test {
 protected:
  void open(const ServerSettings& settings) {
    server_.emplace(settings, link::Cookies::Key{1, 2, 3});
    stream(1s);
  }

  // A megabyte a second.
  void stream(Duration length) {
    for (const Time end = now_ + length; now_ < end; now_ += 1ms) {
      server_->receive_stream(media_packet(next_++), now_);
    }
  }

  std::vector<wire::Datagram> ask(std::uint16_t port, wire::Token token, int count) {
    return server_->receive(wire::write_rtcp(request(next_, count, token, ++number_)),
                            {.port = port}, now_);
  }

  wire::Token token_of(std::uint16_t port) {
    return std::get<wire::Status>(wire::parse_rtcp(ask(port, 0, 0).at(0).bytes)).token;
  }

  std::optional<RepairServer> server_;
  Time now_;
  std::uint16_t next_ = 65'000;
  std::uint32_t number_ = 0;
};

TEST_F(Server, AnswersOnlyAnAddressThatHasShownThatItReceives) {
  open({});
  EXPECT_LE(size_of(ask(1, 0, 20)), ByteCount::of(wire::write_rtcp(request(0, 20, 0, 0))));
  const wire::Token token = token_of(1);
  EXPECT_LE(size_of(ask(2, token, 20)), wire::kStatusSize);
  EXPECT_EQ(server_->stats().receivers, 0U);
  const std::vector<wire::Datagram> answer = ask(1, token, 1);
  const auto resent = wire::parse_rtx(*wire::parse_rtp(answer.at(1).bytes));
  EXPECT_EQ(resent->header.sequence, static_cast<std::uint16_t>(next_ - 1));
  EXPECT_EQ(resent->payload.size(), 1000U);
}

TEST_F(Server, AStormStaysInsideEachBudget) {
  open({.receiver_percent = 10, .total_kbit_per_second = 4000});
  const wire::Token first = token_of(1);
  ByteCount to_one;
  for (int turn = 0; turn < 500; ++turn, stream(20ms)) {
    to_one += size_of(ask(1, first, 100));
  }
  EXPECT_NEAR(to_one.real(), 1.1e6, 0.1e6);  // ten seconds' income, and a second's savings

  std::vector<wire::Token> tokens;
  for (std::uint16_t port = 0; port < 50; ++port) {
    tokens.push_back(token_of(port));
  }
  const ByteCount before = server_->stats().sent_bytes;
  for (int turn = 0; turn < 100; ++turn, stream(100ms)) {
    for (std::uint16_t port = 0; port < 50; ++port) {
      ask(port, tokens[port], 20);
    }
  }
  const double to_all = (server_->stats().sent_bytes - before).real();
  EXPECT_GT(to_all, 4e6);
  EXPECT_LE(to_all, 10.2 * 500'000);
}

TEST_F(Server, ItsTableIsBoundedAndForgetsTheSilent) {
  open({.most_receivers = 5});
  for (std::uint16_t port = 0; port < 9; ++port) {
    ask(port, token_of(port), 1);
  }
  EXPECT_EQ(server_->stats().receivers, 5U);
  EXPECT_EQ(server_->stats().turned_away, 4U);
  stream(7s);
  EXPECT_EQ(server_->stats().receivers, 0U);
}

}  // namespace
}  // namespace triage::transport
