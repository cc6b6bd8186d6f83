#include <gtest/gtest.h>

#include <algorithm>
#include <set>

#include "core/rtp/protect/parity/mask_code.hpp"
#include "core/rtp/protect/schemes/slep/format.hpp"
#include "tests/support/damage.hpp"
#include "tests/support/transmission.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;
using test::Packets;
using test::SentPacket;
using test::Stream;

const Stream& video() {
  static const Stream stream = test::encode(
      {.x264_options = "slice-max-size=1150", .frames = 180, .gop = 30, .kbit_per_second = 1200});
  return stream;
}

class EveryScheme : public testing::TestWithParam<Scheme> {};

std::vector<Scheme> every_scheme() {
  std::vector<Scheme> schemes;
  std::ranges::transform(scheme_names(), std::back_inserter(schemes), &Choice<Scheme>::value);
  return schemes;
}

INSTANTIATE_TEST_SUITE_P(Sender, EveryScheme, testing::ValuesIn(every_scheme()),
                         [](const auto& param_info) {
                           return name_of(param_info.param, scheme_names());
                         });

double busiest_second(const Packets& packets) {
  double most = 0;
  double bytes = 0;
  auto first = packets.begin();
  for (const SentPacket& packet : packets) {
    bytes += static_cast<double>(packet.bytes.size() + 28);
    for (; first->time <= packet.time - 990ms; ++first) {
      bytes -= static_cast<double>(first->bytes.size() + 28);
    }
    most = std::max(most, bytes);
  }
  return most;
}

TEST_P(EveryScheme, SpendsItsBudgetAndNoMore) {
  const double plain_peak =
      busiest_second(test::transmit(video(), {Scheme::kEqual, 0, 0, 200ms, 0}).packets);
  for (const double overhead : {-20.0, 0.0, 10.0, 30.0}) {
    const test::Transmission sent = test::transmit(
        video(), {.scheme = GetParam(), .overhead_percent = overhead, .loss_percent = 10});
    // Media cannot wait for the price to be known, so a budget below it starts in debt.
    EXPECT_LE(sent.stats.overhead_percent(), overhead + (overhead < 0 ? 1.5 : 0.5)) << overhead;
    EXPECT_GE(sent.stats.overhead_percent(), overhead - 5) << overhead;
    EXPECT_LE(100 * (busiest_second(sent.packets) / plain_peak - 1), overhead + 20) << overhead;
  }
}

TEST_P(EveryScheme, KeepsUnderMaxBitrate) {
  for (const int cap : {700, 1300}) {
    const test::Transmission sent = test::transmit(
        video(), {.scheme = GetParam(), .overhead_percent = 50, .max_kbit_per_second = cap});
    EXPECT_LE(busiest_second(sent.packets) / 125, cap * 1.01);
    EXPECT_GE((sent.stats.media_bytes + sent.stats.repair_bytes).real() / 125 / 6, cap * 0.8);
  }
}

TEST_P(EveryScheme, CarriesUnitsOfEverySizeWithinTheMtu) {
  for (const std::size_t mtu : {200, 1200}) {
    const Stream stream = test::made_up_stream(90, [mtu](int picture) {
      return std::vector<std::size_t>{mtu - 70 + picture, 2 + picture % 7U,
                                      2 * (mtu - 70 + picture)};
    });
    const Packets packets =
        test::transmit(stream, {.scheme = GetParam(),
                                .overhead_percent = 150,
                                .loss_percent = 1,
                                .mtu = ByteCount(static_cast<std::int64_t>(mtu))})
            .packets;
    EXPECT_LE(
        std::ranges::max(packets, {}, [](const SentPacket& packet) { return packet.bytes.size(); })
            .bytes.size(),
        mtu);
    EXPECT_TRUE(test::slices_of(test::receive(packets).stream) == test::slices_of(stream));
  }
}

TEST_P(EveryScheme, WithNoLossExpectedNothingIsDiscarded) {
  const test::Transmission sent =
      test::transmit(video(), {.scheme = GetParam(), .loss_percent = 0});
  EXPECT_TRUE(test::slices_of(test::receive(sent.packets).stream) == test::slices_of(video()));
}

TEST_P(EveryScheme, RepairsAOneMegabytePictureAcrossBothWraps) {
  const Stream stream = test::made_up_stream(
      20, [](int picture) { return std::vector<std::size_t>{picture == 3 ? 1'000'000U : 3000U}; });
  const StreamIdentity near_wraps = {.first_media_sequence = 65'200,
                                     .first_repair_sequence = 65'530,
                                     .timestamp_offset = 0xffffffffU - 7000};
  const Packets packets =
      test::transmit(stream, {.scheme = GetParam(), .overhead_percent = 40, .loss_percent = 3},
                     near_wraps)
          .packets;
  const test::Reception received =
      test::receive(test::drop_if(packets, [](int index, const SentPacket&) {
        return index > 50 && index < 800 && index % 53 == 0;
      }));
  EXPECT_TRUE(test::slices_of(received.stream) == test::slices_of(stream));
  EXPECT_NEAR(to_seconds(*received.stream.back().timing.pts - *received.stream.front().timing.pts),
              19.0 / 30, 1e-4);
}

TEST_P(EveryScheme, RepairsPicturesOfOneSmallPacket) {
  const Stream stream = test::made_up_stream(90, [](int) { return std::vector<std::size_t>{120}; });
  const Packets packets =
      test::transmit(
          stream,
          {.scheme = GetParam(), .overhead_percent = 200, .latency = 400ms, .loss_percent = 10})
          .packets;
  const test::Reception received = test::receive(
      test::drop_if(packets, [](int index, const SentPacket&) { return index % 17 == 8; }),
      {.latency = 400ms});
  EXPECT_TRUE(test::slices_of(received.stream) == test::slices_of(stream));
}

TEST_P(EveryScheme, ProtectsWhatIsOpenWhenTheSourceStallsOrEnds) {
  Stream stream = test::made_up_stream(16, [](int) { return std::vector<std::size_t>(8, 1000); });
  for (video::TimedUnit& timed : std::span(stream).subspan(8)) {
    *timed.timing.pts += 1s;
    *timed.timing.dts += 1s;
  }
  const Packets packets =
      test::transmit(stream, {.scheme = GetParam(), .overhead_percent = 60}).packets;
  // The last packet that is not parity, before the stall and before the end.
  std::set<int> lost;
  for (const Time end : {Time(1s), Time::max()}) {
    const auto last = std::find_if(packets.rbegin(), packets.rend(), [&](const SentPacket& packet) {
      return packet.time < end && (!packet.is_repair || GetParam() == Scheme::kInterleaved);
    });
    lost.insert(static_cast<int>(packets.rend() - last) - 1);
  }
  const test::Reception received = test::receive(
      test::drop_if(packets, [&](int index, const SentPacket&) { return lost.contains(index); }));
  EXPECT_TRUE(test::slices_of(received.stream) == test::slices_of(stream));
  for (std::size_t picture = 0; picture < stream.size(); ++picture) {
    EXPECT_LE(received.released_at.at(picture), *stream[picture].timing.dts + 200ms) << picture;
  }
}

TEST_P(EveryScheme, HalvesTheDamageOfPlainRtp) {
  const test::Decoded clean = test::decode(video());
  const auto damage_of = [&](const ProtectionSettings& settings) {
    const Packets packets = test::transmit(video(), settings).packets;
    double sum = 0;
    for (int seed = 0; seed < 3; ++seed) {
      sum += test::damage(
          test::decode(test::conceal(test::receive(test::drop_at_random(packets, 0.05, seed),
                                                   {500ms, 96, 97, PlayoutClock::Pace::kFree})
                                         .stream)),
          clean);
    }
    return sum;
  };
  static const double plain = damage_of({Scheme::kEqual, 0, 0, 500ms, 0});
  EXPECT_LT(damage_of({GetParam(), 25, 0, 500ms, 5}), plain / 2);
}

TEST_P(EveryScheme, TakesNewSettingsBetweenPictures) {
  SendSession sender({});
  Packets packets;
  for (std::size_t index = 0; index < video().size(); ++index) {
    const auto& [unit, timing] = video()[index];
    if (index % 40 == 10) {
      sender.configure({{index % 80 == 10 ? GetParam() : Scheme::kAuto, 40, 0, 150ms, 1, 2,
                         ByteCount(1000 + static_cast<std::int64_t>(index))}});
    }
    const std::vector<Importance> importances(count_slices(unit), 1);
    SendSession::Datagrams sent =
        sender.send({unit.nals, importances, *timing.pts, *timing.duration}, *timing.dts);
    if (index + 1 == video().size()) {
      std::ranges::move(sender.finish(*timing.dts), std::back_inserter(sent));
    }
    for (wire::Datagram& packet : sent) {
      packets.push_back({*timing.dts, to_bytes(packet.bytes)});
    }
  }
  const test::Reception received = test::receive(packets);
  EXPECT_TRUE(test::slices_of(received.stream) == test::slices_of(video()));
  EXPECT_EQ(received.stats.restarts, 0U);
}

TEST(Sender, DiscardsBeforeNumberingAndSparesParameterSets) {
  const test::Transmission sent = test::transmit(video(), {.overhead_percent = -50});
  const test::Reception received = test::receive(sent.packets);
  EXPECT_GT(sent.stats.discarded_slices, sent.stats.slices / 3);
  EXPECT_EQ(received.stats.lost_packets, 0U);
  EXPECT_EQ(std::ranges::count_if(received.stream,
                                  [](const video::TimedUnit& timed) {
                                    return h264::nal_type(timed.unit.nals[0]) ==
                                           h264::NalType::kSps;
                                  }),
            6);
  EXPECT_EQ(test::decode(test::conceal(received.stream)).errors, "");
}

TEST(Sender, KeepsTheStillPicturesOfASlideShowComing) {
  const Stream slides = test::encode({.x264_options = "slice-max-size=1150:qp=20",
                                      .frames = 150,
                                      .gop = 30,
                                      .source_frame = [](int frame) { return frame / 30 * 7; }});
  const test::Reception received =
      test::receive(test::transmit(slides, {.overhead_percent = 0, .loss_percent = 10}).packets);
  const auto count_still = [](const Stream& stream) {
    return std::ranges::count_if(test::slices_of(stream),
                                 [](const Bytes& slice) { return slice.size() < 20; });
  };
  EXPECT_GT(count_still(slides), 100);
  EXPECT_EQ(count_still(received.stream), count_still(slides));
}

TEST(Sender, RepeatsParameterSetsThatTheEncoderSentOnce) {
  Stream stream = test::encode({.x264_options = "intra-refresh=1", .frames = 120});
  for (video::TimedUnit& timed : std::span(stream).subspan(1)) {
    std::erase_if(timed.unit.nals, h264::is_parameter_set);
  }
  const Packets late =
      test::drop_if(test::transmit(stream, {.loss_percent = 0}).packets,
                    [](int, const SentPacket& packet) { return packet.time < Time(400ms); });
  const test::Decoded decoded = test::decode(test::conceal(test::receive(late).stream));
  ASSERT_GE(decoded.frames.size(), 85U);
  EXPECT_LT(video::mean_squared_error(video::Luma(*decoded.frames.back()),
                                      video::Luma(*test::decode(stream).frames.back())),
            1);
}

std::vector<int> covered_by(const wire::Datagram& repair) {
  const wire::RepairPayload payload =
      wire::parse_repair(wire::parse_rtp(repair.bytes)->payload).value();
  std::vector<int> numbers;
  if (payload.header.code == wire::Code::kCoarse) {
    std::ranges::transform(parse_coarse_repair(payload).value().copies, std::back_inserter(numbers),
                           &CoarseParity::Covered::offset);
  } else {
    numbers = parse_mask_repair(payload).value().offsets;
  }
  for (int& number : numbers) {
    number += payload.header.base;
  }
  return numbers;
}

TEST(Sender, FollowsTheImportancesThatItIsGiven) {
  const Stream stream =
      test::made_up_stream(120, [](int) { return std::vector<std::size_t>(4, 1000); });
  for (const double coarse_size : {100.0, kSizeByImportance}) {
    SendSession sender(
        {{.overhead_percent = 8, .loss_percent = 10, .coarse_percent = coarse_size}});
    std::array<int, 4> covered{};
    for (const auto& [unit, timing] : stream) {
      for (const wire::Datagram& packet :
           sender.send({unit.nals, std::vector<Importance>{10, 10, 1000, 10}, *timing.pts,
                        *timing.duration},
                       *timing.dts)) {
        if (packet.kind == wire::Datagram::Kind::kRepair &&
            sender.stats().sent.discarded_slices == 0) {
          std::ranges::for_each(covered_by(packet), [&](int number) { ++covered[number % 4]; });
        }
      }
    }
    EXPECT_GT(covered[2], 3 * (covered[0] + covered[1] + covered[3])) << coarse_size;
  }
}

TEST(Sender, PassesUnknownUnitsThroughUnchanged) {
  Stream stream = test::made_up_stream(32, [](int) { return std::vector<std::size_t>{30, 3000}; });
  for (int type = 0; type < 32; ++type) {
    for (Bytes& nal : stream[type].unit.nals) {
      nal[0] = 0x20 | (type == 7 || type == 8 ? 17 : type);
    }
  }
  const Stream received = test::receive(test::transmit(stream, {.loss_percent = 0}).packets).stream;
  EXPECT_TRUE(
      std::ranges::equal(received, stream, {}, &video::TimedUnit::unit, &video::TimedUnit::unit));
}

TEST(Sender, NamesTheSettingThatCannotWork) {
  const auto complaint = [](const ProtectionSettings& settings,
                            const StreamIdentity& identity) -> std::string {
    try {
      const SendSession sender({settings}, identity);
    } catch (const SettingError& error) {
      return error.what();
    }
    return "";
  };
  EXPECT_EQ(complaint({.mtu = ByteCount(20)}, {}),
            "mtu=20 is out of range: set mtu between 128 and 32000 (bytes)");
  EXPECT_TRUE(complaint({.loss_percent = 100}, {}).starts_with("loss=100 "));
  EXPECT_NE(complaint({}, {.repair_payload_type = 96}).find("give repair-pt another number"),
            std::string::npos);
}

}  // namespace
}  // namespace triage::transport
