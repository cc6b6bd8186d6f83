#include <gtest/gtest.h>

#include "core/link/keys/replay_guard.hpp"
#include "sim/seeded_keys.hpp"
#include "tests/support/flows.hpp"

namespace triage::link {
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
  sim::SeededKeys keys(1);
  ReplayGuard guard(&keys);
  const Time now = link.now() + 1s;
  const Bytes recorded = to_bytes(link.sender.advance(now).front().bytes);
  EXPECT_FALSE(guard.admits(recorded, 1, now));
  const Bytes challenge = guard.take_challenge().value();
  EXPECT_LE(ByteCount::of(challenge), wire::kStatusSize);
  const auto answer =
      link.sender.receive(challenge, transport::SendSession::Origin::kElsewhere, now + 50ms);
  EXPECT_TRUE(guard.admits(answer.at(0).bytes, 1, now + 50ms));
  EXPECT_FALSE(ReplayGuard(&keys).admits(answer.at(0).bytes, 1, now + 50ms));
}

TEST(TrackPackets, TheGuardAdmitsLiveSoundAcrossKeysAndNoRecording) {
  transport::SendSession sender({{.overhead_percent = 0, .trailer = ByteCount(26)}}, {}, 1);
  ReplayGuard guard;
  std::vector<std::pair<Bytes, KeyId>> unseen;
  Time now(1s);
  for (; now < Time(20s); now += 20ms) {
    const KeyId key = (now.time_since_epoch() + 130ms) / 2s;
    for (const wire::Datagram& datagram :
         sender.send({sim::kSoundTrack, sim::opus_format(), Bytes(50, 0xfc), now}, now)) {
      // The receiver joins at a status.
      const bool is_status = std::holds_alternative<wire::Status>(wire::parse_rtcp(datagram.bytes));
      if (now < Time(10s) || (!is_status && !guard.admits(datagram.bytes, key, now))) {
        ASSERT_LT(now, Time(10'300ms));
        unseen.emplace_back(to_bytes(datagram.bytes), key);
      } else if (is_status) {
        ASSERT_TRUE(guard.admits(datagram.bytes, key, now));
      }
    }
  }
  for (const auto& [datagram, key] : unseen) {
    ASSERT_FALSE(guard.admits(datagram, key, now));
  }
}

TEST(TrackPackets, RepairOfAnEarlierFrameMayBeTheFirstUnderANewKey) {
  const Time now(1s);
  ReplayGuard guard;
  ASSERT_TRUE(
      guard.admits(wire::write_rtcp(wire::Status{.media_ssrc = 1, .next_sequence = 0}), 1, now));
  const auto admits = [&](std::uint16_t sequence, std::uint32_t timestamp, KeyId key) {
    const wire::RtpHeader header = {.payload_type = wire::kTrackRepairPayloadType,
                                    .sequence = sequence,
                                    .timestamp = timestamp,
                                    .ssrc = wire::track_ssrc(1, 0) + wire::kRetransmissions};
    return guard.admits(wire::write_rtp(header, Bytes(50)), key, now);
  };
  EXPECT_TRUE(admits(100, 1'000'000, 1));
  EXPECT_TRUE(admits(101, 1'000'000 - 4800, 2));
  EXPECT_FALSE(admits(102, 500'000, 3));
}

}  // namespace
}  // namespace triage::link
