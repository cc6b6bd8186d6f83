// Coarse parity from a sender to a receiver, on real video.

#include <gtest/gtest.h>

#include <algorithm>

#include "core/endpoint/session/repair_server.hpp"
#include "core/rtp/protect/schemes/slep/format.hpp"
#include "core/video/importance/header_estimator.hpp"
#include "sim/session.hpp"
#include "tests/support/damage.hpp"
#include "tests/support/media.hpp"
#include "tests/support/transmission.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;
using test::Packets;
using test::Stream;

const Stream& sliced() {
  static const Stream stream = test::encode({"slice-max-size=1150", 90, 30, 1500});
  return stream;
}

ProtectionSettings slep(double size, double overhead = 20) {
  return {.scheme = Scheme::kSlep, .overhead_percent = overhead, .coarse_percent = size};
}

// Loses `count` media packets in a row, seven pictures into the second GOP.
Packets with_burst(Packets packets, int count) {
  return test::drop_if(std::move(packets), [&](int, const test::SentPacket& packet) {
    return !packet.is_repair && packet.time >= Time(37 * test::kFrameDuration) && count-- > 0;
  });
}

double damage_of(const Stream& received, const Stream& sent) {
  const test::Decoded decoded = test::decode(test::conceal(received));
  EXPECT_EQ(decoded.errors, "");
  return test::damage(decoded, test::decode(sent));
}

TEST(Slep, WithNoLossThePicturesAreExactAndNothingWaits) {
  for (const double size : {kSizeByImportance, 50.0, 0.0}) {
    const test::Transmission sent = test::transmit(sliced(), slep(size));
    const test::Reception received = test::receive(sent.packets);
    EXPECT_TRUE(test::slices_of(received.stream) == test::slices_of(sliced())) << size;
    EXPECT_EQ(received.released_at.back(), *sliced().back().timing.dts);
    EXPECT_GT(sent.stats.overhead_percent(), 15) << size;
    EXPECT_LE(sent.stats.overhead_percent(), 20) << size;
  }
}

TEST(Slep, ItOutlastsABurstThatEqualProtectionDoesNot) {
  const auto receive = [](const ProtectionSettings& settings) {
    return test::receive(with_burst(test::transmit(sliced(), settings).packets, 9));
  };
  const test::Reception fine = receive({Scheme::kEqual, 15});
  const test::Reception coarse = receive(slep(40, 15));
  EXPECT_EQ(fine.stats.lost_packets, 9U);
  EXPECT_EQ(coarse.stats.lost_packets, 0U);
  EXPECT_GT(coarse.stats.stand_in_packets, 4U);
  EXPECT_EQ(test::slices_of(coarse.stream).size(), test::slices_of(sliced()).size());
  EXPECT_LT(damage_of(coarse.stream, sliced()), damage_of(fine.stream, sliced()) / 4);
}

TEST(Slep, ASliceOfSeveralPacketsHasOneCopy) {
  const Stream stream = test::encode({"slices=1", 60, 30, 1500});
  const test::Reception received =
      test::receive(with_burst(test::transmit(stream, slep(40, 30)).packets, 2));
  EXPECT_EQ(received.stats.stand_in_packets, 2U);
  EXPECT_EQ(received.stats.incomplete_pictures, 0U);
  EXPECT_LT(test::slices_of(received.stream)[37].size(),
            test::slices_of(stream)[37].size() * 2 / 3);
  EXPECT_LT(damage_of(received.stream, stream), 10);
}

TEST(Slep, APacketThatComesAfterItsCopyStillCounts) {
  Packets packets = test::transmit(sliced(), slep(kSizeByImportance, 12)).packets;
  for (std::size_t index = 100; index + 50 < packets.size(); index += 23) {
    packets[index].time += packets[index].is_repair ? 0ms : 150ms;
  }
  EXPECT_TRUE(test::slices_of(test::receive(packets).stream) == test::slices_of(sliced()));
}

TEST(Slep, WhatItCannotRequantiseIsProtectedAsItIs) {
  const Stream stream = test::made_up_stream(60, [](int) {
    return std::vector<std::size_t>{1100, 1100, 2000};
  });
  const test::Reception received =
      test::receive(with_burst(test::transmit(stream, slep(50, 30)).packets, 4));
  EXPECT_EQ(received.stats.repaired_packets, 4U);
  EXPECT_TRUE(test::slices_of(received.stream) == test::slices_of(stream));
}

TEST(Slep, EndsThatDisagreeGiveAHoleAndACount) {
  Packets packets = with_burst(test::transmit(sliced(), slep(50)).packets, 2);
  // As if the sender's requantiser were one step off.
  for (test::SentPacket& packet : packets) {
    const wire::RtpPacket rtp = *wire::parse_rtp(packet.bytes);
    if (packet.is_repair && wire::code_of(rtp.payload) == wire::Code::kCoarse) {
      const wire::RepairPayload repair = wire::parse_repair(rtp.payload).value();
      CoarseParity body = parse_coarse_repair(repair).value();
      for (CoarseParity::Covered& copy : body.copies) {
        copy.shape.coarseness -= copy.shape.coarseness > 1 ? 1 : 0;
      }
      packet.bytes = wire::write_rtp(rtp.header, write_coarse_repair(repair.header, body));
    }
  }
  const test::Reception received = test::receive(packets);
  EXPECT_GT(received.stats.rejected_stand_ins, 0U);
  EXPECT_EQ(received.stats.lost_packets, 2U);
  const std::vector<Bytes> sent = test::slices_of(sliced());
  for (const Bytes& slice : test::slices_of(received.stream)) {
    ASSERT_EQ(std::ranges::count(sent, slice), 1);
  }
}

TEST(Slep, AReleasedCaptureIsStillRepaired) {
  const Packets packets =
      test::read_capture(test::read_file(test::source_directory() / "tests/samples/slep-v1.rtp"));
  std::uint64_t coarse = 0;
  for (int lost = 0; lost < std::ssize(packets); ++lost) {
    const test::Reception received = test::receive(test::drop_if(
        packets, [lost](int index, const test::SentPacket&) { return index == lost; }));
    EXPECT_EQ(test::slices_of(received.stream).size(),
              test::slices_of(test::receive(packets).stream).size())
        << lost;
    EXPECT_EQ(received.stats.rejected_stand_ins, 0U) << lost;
    coarse += received.stats.stand_in_packets;
  }
  EXPECT_GT(coarse, 3U);
}

TEST(Slep, AutoUsesCopiesWhereTheBudgetIsShortAndSlicesAreToo) {
  const auto uses_copies = [](const Stream& stream, const ProtectionSettings& settings) {
    return std::ranges::any_of(
        test::transmit(stream, settings).packets, [](const test::SentPacket& packet) {
          return packet.is_repair &&
                 wire::code_of(wire::parse_rtp(packet.bytes)->payload) == wire::Code::kCoarse;
        });
  };
  EXPECT_TRUE(uses_copies(sliced(), {.loss_percent = 10}));
  EXPECT_FALSE(uses_copies(sliced(), {}));
  EXPECT_FALSE(uses_copies(sliced(), {.loss_percent = 10, .coarse_percent = 100}));
  EXPECT_FALSE(uses_copies(test::encode({"slices=1", 30, 30, 1500}), {.loss_percent = 10}));
  const Stream large = test::encode({"slice-max-size=1150", 10, 30, 2500, {1280, 720}});
  EXPECT_FALSE(uses_copies(large, {.loss_percent = 10}));
  EXPECT_TRUE(uses_copies(large, {.overhead_percent = 5, .loss_percent = 10}));
  EXPECT_FALSE(
      uses_copies(large, {.overhead_percent = 5, .loss_percent = 10, .has_spare_time = false}));
  const Stream fast = test::encode({"slice-max-size=1150", 10, 30, 30'000, {1280, 720}});
  EXPECT_FALSE(uses_copies(fast, {.overhead_percent = 5, .loss_percent = 10}));
  EXPECT_TRUE(uses_copies(large, {.scheme = Scheme::kSlep, .loss_percent = 10}));
}

TEST(Slep, EveryRowOfTheTableRepairsABurstOnRequest) {
  for (const auto& [scheme, arq] :
       std::vector<std::pair<Scheme, Arq>>{{Scheme::kEqual, Arq::kResend},
                                           {Scheme::kEqual, Arq::kParity},
                                           {Scheme::kEqual, Arq::kCoarseResend},
                                           {Scheme::kSlep, Arq::kResend},
                                           {Scheme::kSlep, Arq::kCoarseResend},
                                           {Scheme::kSlep, Arq::kCoarseParity}}) {
    SCOPED_TRACE(std::string(name_of(scheme, scheme_names())) + name_of(arq, arq_names()));
    sim::Session link(
        {.sender = {{.scheme = scheme, .overhead_percent = 25, .coarse_percent = 50}, arq, 20},
         .receiver = {.pace = PlayoutClock::Pace::kFree},
         .forward = {.delay = 20ms},
         .back = {.delay = 20ms}});
    const SendSession& sender = link.sender;
    const ReceiveSession& receiver = link.receiver;
    int burst = 12;
    link.forward.loses = [&](ByteCount size, Time now) {
      return size > ByteCount(300) && now > Time(1500ms) && burst-- > 0;
    };
    Stream shown;
    link.on_picture = [&](ReceivedPicture picture) {
      shown.push_back({{std::move(picture.units)}});
    };
    importance::HeaderEstimator headers;
    for (const auto& [unit, timing] : sliced()) {
      link.send({unit.nals, headers.survey(unit).importances, *timing.pts, *timing.duration},
                *timing.dts);
    }
    link.finish(1s);
    EXPECT_EQ(receiver.stats().received.lost_packets, 0U);
    EXPECT_EQ(receiver.stats().received.rejected_stand_ins, 0U);
    EXPECT_GT(sender.stats().answers.nacks, 5U);
    EXPECT_EQ(test::slices_of(shown).size(), test::slices_of(sliced()).size());
    EXPECT_TRUE(traits_of(arq).is_coarse ? receiver.stats().received.stand_in_packets > 3
                                         : scheme == Scheme::kSlep ||
                                               test::slices_of(shown) == test::slices_of(sliced()));
  }
}

TEST(Slep, ARepairServerAnswersWithCopiesOfItsOwn) {
  for (const Arq arq : {Arq::kCoarseResend, Arq::kCoarseParity}) {
    RepairServer server({.arq = arq}, {});
    ReceiveSession receiver({}, ReturnPath{9, wire::Address{.port = 1}});
    std::function<void(const ReceiveOutput&, Time)> follow = [&](const ReceiveOutput& output,
                                                                 Time now) {
      for (const auto& [to, feedback, path] : output.feedback) {
        for (const wire::Datagram& message : server.receive(feedback, {}, now)) {
          follow(receiver.receive(message.bytes, now, to), now);
        }
      }
    };
    int index = 0;
    for (const test::SentPacket& packet : test::transmit(sliced(), {.loss_percent = 0}).packets) {
      server.receive_stream(packet.bytes, packet.time);
      if (++index < 100 || index > 400 || index % 50 > 3) {
        follow(receiver.receive(packet.bytes, packet.time), packet.time);
      }
    }
    EXPECT_EQ(receiver.stats().received.lost_packets, 0U);
    EXPECT_GT(receiver.stats().received.stand_in_packets, 12U);
  }
}

}  // namespace
}  // namespace triage::transport
