#include <gtest/gtest.h>

#include <algorithm>

#include "core/base/random.hpp"
#include "core/coding/channel/link.hpp"
#include "core/rtp/wire/rtx.hpp"
#include "tests/support/media.hpp"
#include "tests/support/transmission.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;
using test::Packets;
using test::Reception;
using test::SentPacket;
using test::Stream;

constexpr ProtectionSettings kPlain = {
    .scheme = Scheme::kEqual, .overhead_percent = 0, .loss_percent = 0};
constexpr ProtectionSettings kAmple = {.scheme = Scheme::kEqual, .overhead_percent = 30};

// Four packets a picture. It opens with a parameter set, so the receiver knows that it has the
// start.
Stream steady(int pictures) {
  Stream stream =
      test::made_up_stream(pictures, [](int) { return std::vector<std::size_t>(4, 1000); });
  insert_parameter_sets(stream.front().unit, std::vector<Bytes>{{0x67, 0xff}});
  return stream;
}

Packets delayed(Packets packets, Duration delay) {
  for (SentPacket& packet : packets) {
    packet.time += delay;
  }
  return packets;
}

Packets joined(Packets first, const Packets& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

TEST(Receiver, ReleasesAWholePictureAtOnce) {
  const Stream stream = steady(30);
  const Reception received = test::receive(test::transmit(stream, kAmple).packets);
  for (std::size_t picture = 0; picture < stream.size(); ++picture) {
    // The first shows whether the sender's markers are sound.
    EXPECT_EQ(received.released_at.at(picture),
              *stream[picture].timing.dts + (picture == 0 ? 10ms : 0ms));
    EXPECT_EQ(received.follows_loss[picture], picture == 0);
  }
}

TEST(Receiver, WaitsAtAHoleUntilItsDeadlineAndNoLonger) {
  const Stream stream = steady(30);
  const Reception received =
      test::receive(test::drop_if(test::transmit(stream, kPlain).packets,
                                  [](int index, const SentPacket&) { return index == 41; }));
  EXPECT_EQ(received.released_at.at(10), *stream[10].timing.dts + 200ms);
  EXPECT_EQ(received.released_at.at(20), stream[20].timing.dts);
  EXPECT_EQ(received.stream[10].unit.nals.size(), 3U);
  EXPECT_EQ(received.stats.lost_packets, 1U);
  EXPECT_EQ(received.stats.incomplete_pictures, 1U);
}

TEST(Receiver, AnyKOfNPacketsRestoreABlock) {
  const Stream stream = test::made_up_stream(5, [](int picture) {
    return std::vector<std::size_t>{100U + 200 * picture, 2500};
  });
  const test::Transmission sent =
      test::transmit(stream, {.scheme = Scheme::kEqual, .overhead_percent = 60});
  ASSERT_GE(sent.stats.repair_packets, 6U);
  Random random(1);
  for (int round = 0; round < 300; ++round) {
    Packets packets = sent.packets;
    while (packets.size() > sent.stats.media_packets) {
      packets.erase(packets.begin() + static_cast<std::ptrdiff_t>(random.below(packets.size())));
    }
    ASSERT_TRUE(test::slices_of(test::receive(packets).stream) == test::slices_of(stream)) << round;
  }
}

TEST(Receiver, RestoresABlockOfWhichOnlyParityArrived) {
  const Stream stream = test::made_up_stream(3, [](int) { return std::vector<std::size_t>{500}; });
  const Packets packets =
      test::transmit(stream, {.scheme = Scheme::kEqual, .overhead_percent = 150}).packets;
  const Reception received = test::receive(
      test::drop_if(packets, [](int, const SentPacket& packet) { return !packet.is_repair; }));
  EXPECT_TRUE(test::slices_of(received.stream) == test::slices_of(stream));
}

TEST(Receiver, LosesNothingToJitterReorderingAndDuplicates) {
  const Stream stream = steady(120);
  for (const Scheme scheme : {Scheme::kAuto, Scheme::kInterleaved}) {
    channel::Link link(
        {.jitter = 20ms, .reorder_percent = 10, .reorder_delay = 60ms, .duplicate_percent = 5}, 1);
    Packets packets;
    for (const SentPacket& packet :
         test::transmit(
             stream,
             {.scheme = scheme, .overhead_percent = 30, .latency = 100ms, .loss_percent = 1})
             .packets) {
      for (const Time arrival : link.cross(packet.time)) {
        packets.push_back({arrival, packet.bytes});
      }
    }
    const Reception received = test::receive(packets);
    EXPECT_TRUE(test::slices_of(received.stream) == test::slices_of(stream));
    EXPECT_GT(received.stats.duplicate_packets, 10U);
    EXPECT_EQ(received.stats.restarts, 0U);
  }
}

TEST(Receiver, WorksWithNoLatencyAtAll) {
  const Stream stream = steady(10);
  Packets packets = test::transmit(stream, kPlain).packets;
  for (std::size_t index = 0; index < packets.size(); ++index) {
    packets[index].time += index * 100us;
  }
  EXPECT_TRUE(test::slices_of(test::receive(packets, {.latency = 0ms}).stream) ==
              test::slices_of(stream));
}

TEST(Receiver, WaitsForAnInterleavedBlockThatIsStillArriving) {
  const Stream stream = steady(30);
  Packets packets =
      test::transmit(stream, {.scheme = Scheme::kInterleaved, .overhead_percent = 30}).packets;
  for (std::size_t index = 1; index < packets.size(); ++index) {
    packets[index].time = std::max(packets[index].time, packets[index - 1].time + 4ms);
  }
  EXPECT_TRUE(test::slices_of(test::receive(packets).stream) == test::slices_of(stream));
}

TEST(Receiver, WaitsForEveryCodeOfALargeInterleavedBlock) {
  const Stream stream =
      test::made_up_stream(18, [](int) { return std::vector<std::size_t>(80, 1000); });
  Packets packets =
      test::transmit(stream, {.scheme = Scheme::kInterleaved, .overhead_percent = 30}).packets;
  for (std::size_t index = 1; index < packets.size(); ++index) {
    packets[index].time = std::max(packets[index].time, packets[index - 1].time + 280us);
  }
  EXPECT_TRUE(test::slices_of(test::receive(packets).stream) == test::slices_of(stream));
}

TEST(Receiver, KeepsAPacketThatOvertakesHundreds) {
  const Stream stream =
      test::made_up_stream(12, [](int) { return std::vector<std::size_t>(100, 1000); });
  Packets packets = test::transmit(stream, kPlain).packets;
  packets[750].time = packets[350].time;
  const Reception received = test::receive(packets);
  EXPECT_TRUE(test::slices_of(received.stream) == test::slices_of(stream));
  EXPECT_EQ(received.stats.foreign_packets, 0U);
}

TEST(Receiver, TakesALongTailThatOnlyComesRetransmitted) {
  ReceiveSession receiver({}, ReturnPath{7});
  const Bytes slice = {0x41, 1};
  receiver.receive(wire::write_rtp({false, 96, 0, 0, 1}, slice), Time());
  for (std::uint16_t number = 1; number <= 150; ++number) {
    receiver.receive(
        wire::write_rtx({wire::SequenceNumber(number), 0, number == 150, slice}, 1, number),
        Time());
  }
  EXPECT_EQ(receiver.finish().at(0).units.size(), 151U);
}

TEST(Receiver, KeepsTheStartOfANewInterleavedSenderThatIsHeavyOrShort) {
  const ProtectionSettings settings = {.scheme = Scheme::kInterleaved, .overhead_percent = 30};
  for (const int pictures : {10, 200}) {
    const Stream next =
        test::made_up_stream(pictures, [](int) { return std::vector<std::size_t>(50, 1000); });
    const Packets packets =
        joined(test::transmit(steady(30), settings).packets,
               delayed(test::transmit(next, settings, {.media_ssrc = 5}).packets, 1s));
    EXPECT_EQ(test::receive(packets, {.latency = 10s}).stream.size(), 30U + pictures);
  }
}

TEST(Receiver, ALateInterleavedPacketIsNoRestart) {
  Packets packets =
      test::transmit(steady(30), {.scheme = Scheme::kInterleaved, .overhead_percent = 30}).packets;
  packets[3].time += 120ms;
  const Reception received = test::receive(packets);
  EXPECT_EQ(received.stats.restarts, 0U);
  EXPECT_EQ(received.stream.size(), 30U);
}

TEST(Receiver, LosesNothingToDeepReorderingInsideAPicture) {
  const Stream stream = test::made_up_stream(
      3, [](int picture) { return std::vector<std::size_t>(picture == 1 ? 303 : 2, 1000); });
  Packets packets = test::transmit(stream, kPlain).packets;
  for (const std::size_t index : {12, 152, 303, 304}) {
    packets[index].time += 1ms;
  }
  const Reception received = test::receive(packets);
  EXPECT_TRUE(test::slices_of(received.stream) == test::slices_of(stream));
  EXPECT_EQ(received.stats.foreign_packets, 0U);
}

TEST(Receiver, KeepsTheStartOfANewSenderWhileItWaitsForTheOld) {
  for (const Scheme scheme : {Scheme::kEqual, Scheme::kInterleaved}) {
    const ProtectionSettings settings = {.scheme = scheme, .overhead_percent = 30};
    const Packets packets =
        joined(test::transmit(steady(30), settings).packets,
               delayed(test::transmit(steady(90), settings, {.media_ssrc = 5}).packets, 1s));
    EXPECT_EQ(test::receive(packets, {.latency = 1s}).stream.size(), 120U);
  }
  const Stream heavy =
      test::made_up_stream(200, [](int) { return std::vector<std::size_t>(50, 1180); });
  const Packets packets =
      joined(test::transmit(steady(30), kPlain).packets,
             delayed(test::transmit(heavy, kPlain, {.media_ssrc = 5}).packets, 1s));
  EXPECT_EQ(test::receive(packets, {.latency = 10s}).stream.size(), 230U);
}

TEST(Receiver, KeepsTheHeadOfACutSliceAndFlagsIt) {
  const Stream stream = test::made_up_stream(3, [](int) { return std::vector<std::size_t>{4001}; });
  const Reception received =
      test::receive(test::drop_if(test::transmit(stream, kPlain).packets,
                                  [](int index, const SentPacket&) { return index == 6; }));
  Bytes head(stream[1].unit.nals[0].begin(), stream[1].unit.nals[0].begin() + 2001);
  head[0] |= video::kForbiddenZeroBit;
  EXPECT_EQ(received.stream.at(1).unit.nals, std::vector<Bytes>{head});
}

TEST(Receiver, GoesOnAfterAnOutageOfFiveThousandPackets) {
  const Stream stream = steady(1400);
  const Packets packets =
      test::drop_if(test::transmit(stream, kPlain).packets,
                    [](int index, const SentPacket&) { return index >= 200 && index < 5200; });
  const Reception received = test::receive(packets, {});
  EXPECT_EQ(received.stream.size(), 150U);
  EXPECT_EQ(received.stats.lost_packets, 5000U);
  EXPECT_TRUE(received.follows_loss.at(50));
  EXPECT_NEAR(to_seconds(*received.stream[50].timing.pts - *received.stream[49].timing.pts),
              1251.0 / 30, 1e-3);
}

TEST(Receiver, FollowsASenderThatRestarts) {
  const Stream stream = steady(45);
  std::vector<Bytes> twice = test::slices_of(stream);
  std::ranges::copy(test::slices_of(stream), std::back_inserter(twice));
  const std::vector<StreamIdentity> second_runs = {
      {.media_ssrc = 77, .first_media_sequence = 9000},
      {.first_media_sequence = 9000, .timestamp_offset = 1 << 30},
      {.first_media_sequence = 60'000, .timestamp_offset = 1 << 30},
      {.first_media_sequence = 100, .timestamp_offset = 1 << 30},
      {.first_media_sequence = 200, .timestamp_offset = 1 << 30},
  };
  for (const Scheme scheme : {Scheme::kEqual, Scheme::kInterleaved}) {
    const ProtectionSettings settings = {.scheme = scheme, .overhead_percent = 30};
    for (const StreamIdentity& identity : second_runs) {
      for (const Duration pause : {Duration(50ms), Duration(5s)}) {
        const Packets packets =
            joined(test::transmit(stream, settings).packets,
                   delayed(test::transmit(stream, settings, identity).packets, 1500ms + pause));
        const Reception received = test::receive(packets, {});
        EXPECT_TRUE(test::slices_of(received.stream) == twice)
            << static_cast<int>(scheme) << ' ' << identity.first_media_sequence << ' '
            << pause.count();
        EXPECT_TRUE(std::ranges::is_sorted(
            received.stream, {}, [](const video::TimedUnit& timed) { return timed.timing.pts; }));
      }
    }
  }
}

TEST(Receiver, FollowsARestartThatRepeatsEveryNumber) {
  const Packets run = test::transmit(steady(45), kAmple).packets;
  EXPECT_EQ(test::receive(joined(run, delayed(run, 5s))).stream.size(), 90U);
}

TEST(Receiver, CountsAndDropsWhatIsNotItsStream) {
  const Stream stream = steady(60);
  const Packets own = test::transmit(stream, kAmple).packets;
  const Packets other =
      delayed(test::transmit(steady(20), kAmple, {.media_ssrc = 9}).packets, 500ms);
  Bytes future = std::ranges::find(own, true, &SentPacket::is_repair)->bytes;
  Bytes corrupt = future;
  future[12] = 0x20;
  corrupt.back() ^= 1;
  const Packets junk = {
      {Time(100ms), {}},
      {Time(100ms), Bytes(own[5].bytes.begin(), own[5].bytes.begin() + 9)},
      {Time(100ms), corrupt},
      {Time(100ms), future},
      {Time(100ms), wire::write_rtp({.payload_type = 8}, Bytes{1, 2})},
      {Time(100ms), wire::write_rtp({true, 96, 20'000, 1234, 1}, Bytes{0x41, 2})},
      {Time(100ms), wire::write_rtp({true, 96, 60, 1234, 1}, Bytes{0x41, 2})},
      {Time(100ms), own[5].bytes},
  };
  const Reception received = test::receive(joined(joined(own, other), junk));
  EXPECT_TRUE(test::slices_of(received.stream) == test::slices_of(stream));
  EXPECT_EQ(received.stats.damaged_packets, 3U);
  EXPECT_EQ(received.stats.unknown_version_packets, 1U);
  EXPECT_EQ(received.stats.duplicate_packets, 1U);
  EXPECT_EQ(received.stats.foreign_packets, other.size() + 3);
}

TEST(Receiver, NeverPutsOutAPacketRestoredFromADamagedOne) {
  const Stream stream = steady(6);
  Packets packets = test::transmit(stream, kAmple).packets;
  packets[6].bytes.back() ^= 1;
  const Reception received = test::receive(
      test::drop_if(packets, [](int index, const SentPacket&) { return index == 9; }));
  EXPECT_EQ(received.stats.repaired_packets, 0U);
  EXPECT_EQ(received.stats.lost_packets, 1U);
}

TEST(Receiver, SurvivesMangledPackets) {
  Random random(5);
  for (const Choice<Scheme>& scheme : scheme_names()) {
    const Packets sound =
        test::transmit(steady(60), {.scheme = scheme.value, .overhead_percent = 40}).packets;
    for (int round = 0; round < 30; ++round) {
      Packets packets = sound;
      for (SentPacket& packet : packets) {
        if (random.chance(0.1)) {
          // With a sound checksum, so that the damage gets past it.
          Bytes payload(packet.bytes.begin() + 12, packet.bytes.end());
          payload[random.below(44)] ^= 1 << random.below(8);
          wire::seal(payload);
          packet.bytes[random.below(12)] ^= random.chance(0.3) ? 1 << random.below(8) : 0;
          std::ranges::copy(payload, packet.bytes.begin() + 12);
        }
      }
      EXPECT_GT(test::receive(packets, {}).stream.size(), 0U) << scheme.name;
    }
  }
}

TEST(Receiver, HoldsBoundedMemoryWhenTimeStandsStill) {
  ReceiveSession receiver({});
  std::size_t released = 0;
  for (std::uint32_t index = 0; index < 3000; ++index) {
    released +=
        receiver
            .receive(wire::write_rtp({true, 96, static_cast<std::uint16_t>(2 * index), index, 1},
                                     Bytes(30'000, 0x41)),
                     Time())
            .pictures.size();
  }
  EXPECT_GE(released, 3000 - VideoStream::kMostBytes.size() / 30'000);
}

// Each sample is what a release sent for samples/stream.264, as 16-bit lengths and packets.
TEST(ReleasedFormats, CapturesOfVersion1StillOpen) {
  const std::filesystem::path samples = test::source_directory() / "tests/samples";
  const Bytes original = test::read_file(samples / "stream.264");
  std::vector<Bytes> expected;
  for (const ByteView nal : video::split_annex_b(original)) {
    if (h264::is_slice(nal)) {
      expected.push_back(to_bytes(nal));
    }
  }
  for (const char* name : {"auto-v1.rtp", "fountain-v1.rtp", "interleaved-v1.rtp"}) {
    const Packets packets = test::read_capture(test::read_file(samples / name));
    const Reception received = test::receive(
        test::drop_if(packets, [](int index, const SentPacket&) { return index == 2; }));
    EXPECT_TRUE(test::slices_of(received.stream) == expected) << name;
    EXPECT_GT(received.stats.repaired_packets, 0U) << name;
  }
}

}  // namespace
}  // namespace triage::transport
