// Whatever the stream, the defaults cost a clean link nothing, and a lossy link no more than plain
// RTP does.

#include <gtest/gtest.h>

#include <cmath>
#include <map>

#include "core/base/random.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "core/video/importance/header_estimator.hpp"
#include "tests/support/damage.hpp"
#include "tests/support/flows.hpp"
#include "tests/support/transmission.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;
using sim::Flow;
using test::camera_over;
using test::Stream;

Stream at_rate(Stream stream, double pictures_a_second) {
  const Duration interval = from_seconds(1 / pictures_a_second);
  Time time;
  for (video::TimedUnit& timed : stream) {
    timed.timing = {time, time, interval};
    time += interval;
  }
  return stream;
}

double between(double least, double most, Random& random) {
  return least * std::pow(most / least, random.uniform());
}

// Three seconds or six pictures, in slices of any size, with a large picture now and then.
Stream any_stream(double pictures_a_second, double kbit_per_second, Random& random) {
  const double mean = kbit_per_second * kBytesAKilobit / pictures_a_second;
  const double slice = between(300, 60'000, random);
  const auto sizes = [&](int picture) {
    const double size = mean * (picture % 25 == 0 ? 4 : between(0.4, 1.5, random));
    const double slices = std::ceil(size / slice);
    return std::vector<std::size_t>(std::lround(slices), 2 + std::lround(size / slices));
  };
  const int pictures =
      std::max(static_cast<int>(3 * pictures_a_second), kbit_per_second < 10'000 ? 6 : 2);
  return at_rate(test::made_up_stream(pictures, sizes), pictures_a_second);
}

enum class Direction { kForward, kBack };
using Loses = std::function<bool(Direction, ByteCount, Time)>;

Stream cross(const Stream& stream, const SendSettings& settings, std::optional<Duration> round_trip,
             const Loses& loses) {
  sim::Session link({settings, {.pace = PlayoutClock::Pace::kFree}, round_trip.has_value()});
  Stream shown;
  for (const Direction direction : {Direction::kForward, Direction::kBack}) {
    sim::Way& way = direction == Direction::kForward ? link.forward : link.back;
    way.loses = [&, direction](ByteCount size, Time now) {
      return !shown.empty() && loses(direction, size, now);
    };
    way.hold_up = [&](Time now) { return now + round_trip.value_or(0ms) / 2; };
  }
  std::optional<Time> start;
  link.on_picture = [&](ReceivedPicture picture) {
    start = start.value_or(picture.presentation);
    shown.push_back({{std::move(picture.units)}, {Time(picture.presentation - *start)}});
  };
  importance::HeaderEstimator headers;
  for (const auto& [unit, timing] : stream) {
    link.send({unit.nals, headers.survey(unit).importances, *timing.pts, *timing.duration},
              *timing.dts);
  }
  link.finish(1s);
  return shown;
}

TEST(NoHarm, OnACleanLinkEveryPictureIsExact) {
  Random random(13);
  std::vector<std::pair<double, double>> rates = {{1, 20}, {120, 20}, {1, 50'000}, {120, 50'000}};
  while (rates.size() < 28) {
    rates.emplace_back(between(1, 120, random), between(20, 20'000, random));
  }
  for (const auto& [pictures_a_second, kbit_per_second] : rates) {
    const Stream stream = any_stream(pictures_a_second, kbit_per_second, random);
    for (const Choice<Scheme>& scheme : scheme_names()) {
      // Who chooses one of these two has asked for slices to be discarded.
      if (scheme.value == Scheme::kDiscard || scheme.value == Scheme::kInterleaved ||
          (kbit_per_second > 5000 && scheme.value != Scheme::kAuto)) {
        continue;
      }
      SCOPED_TRACE(testing::Message() << scheme.name << ", " << pictures_a_second << " a second, "
                                      << kbit_per_second << " kbit/s");
      SendSettings settings = {{scheme.value}};
      const auto is_exact = [&](std::optional<Duration> round_trip, const Loses& loses) {
        return test::slices_of(cross(stream, settings, round_trip, loses)) ==
               test::slices_of(stream);
      };
      const auto never = [](Direction, ByteCount, Time) { return false; };
      EXPECT_TRUE(is_exact({}, never));
      EXPECT_TRUE(is_exact(from_seconds(between(0.001, 0.4, random)), never));
      // Congestion control falls to a trickle when the way back fails.
      settings.congestion_control = CongestionControl::kNone;
      EXPECT_TRUE(is_exact(
          20ms, [](auto direction, ByteCount, Time) { return direction == Direction::kBack; }));
    }
  }
}

// A packet's fate follows from its size and the picture that it leaves with. So each sender loses
// much the same media, and what one of them adds does not change the fate of later pictures.
Loses paired_losses(int seed, Duration picture_interval) {
  using Kind = std::tuple<Direction, ByteCount, std::int64_t>;
  return [seed, picture_interval, by_kind = std::map<Kind, Random>()](
             Direction direction, ByteCount size, Time now) mutable {
    const std::int64_t picture = (now - Time()) / picture_interval;
    const std::int64_t key = (seed * 1000 + picture) * 2000 + size.count();
    return by_kind.try_emplace({direction, size, picture}, key).first->second.chance(0.06);
  };
}

// The plain stream gets the same concealer, so only the sender's choices count.
TEST(NoHarm, OnALossyLinkItIsNoWorseThanPlainRtp) {
  for (const auto& [pictures_a_second, kbit_per_second] :
       {std::pair(1, 20), {1, 200}, {5, 100}, {30, 20}, {30, 500}, {120, 100}, {120, 8000}}) {
    const int at_thirty = kbit_per_second * 30 / pictures_a_second;
    const Stream stream = at_rate(
        test::encode({"slice-max-size=1150", 90, 30, at_thirty, {176, 144}}), pictures_a_second);
    const test::Decoded clean = test::decode(stream);
    // The thinnest streams have so few packets that one loss more or less sways a run.
    const int seeds = kbit_per_second <= 20 ? 24 : 5;
    const auto mean_damage = [&](const SendSettings& settings, std::optional<Duration> round_trip) {
      double sum = 0;
      for (int seed = 0; seed < seeds; ++seed) {
        const Loses loses = paired_losses(seed, *stream.front().timing.duration);
        const Stream shown = cross(stream, settings, round_trip, loses);
        sum += test::damage(test::decode(test::conceal(shown)), clean);
      }
      return sum / seeds;
    };
    const double plain = mean_damage({{Scheme::kEqual, 0, 0, 200ms, 0}}, {});
    SCOPED_TRACE(testing::Message()
                 << pictures_a_second << " a second, " << kbit_per_second << " kbit/s");
    EXPECT_LE(mean_damage({}, {}), plain);
    EXPECT_LE(mean_damage({{.loss_percent = 6, .knows_loss = true}}, {}), plain);
    // There is time to send again, and status packets must not have taken the budget for it.
    EXPECT_LE(mean_damage({}, 40ms), plain / 2);
    EXPECT_LE(mean_damage({}, 300ms), plain);
  }
}

TEST(NoHarm, DiscardingIsForThoseWhoStateTheirLossOrChooseTheScheme) {
  const Stream stream = test::encode({"slice-max-size=1150", 150, 30, 1000});
  const auto discarded = [&](const ProtectionSettings& settings) {
    return test::transmit(stream, settings).stats.discarded_slices;
  };
  EXPECT_EQ(discarded({.overhead_percent = 3}), 0U);
  EXPECT_GT(discarded({.overhead_percent = 3, .knows_loss = true}), 0U);
  EXPECT_GT(discarded({.scheme = Scheme::kDiscard, .overhead_percent = 3}), 0U);
}

TEST(NoHarm, AThinOrSlowStreamGivesUpNoSlice) {
  for (const auto& [pictures_a_second, at_thirty] : {std::pair(1, 200), {1, 6000}, {30, 60}}) {
    const Stream stream =
        at_rate(test::encode({"slice-max-size=1150", 90, 60, at_thirty}), pictures_a_second);
    const SendStats sent = test::transmit(stream, {.loss_percent = 10, .knows_loss = true}).stats;
    EXPECT_EQ(sent.discarded_slices, 0U) << at_thirty;
    EXPECT_GT(sent.overhead_percent(), 10) << at_thirty;
  }
}

TEST(NoHarm, OnAShortRoundTripNoNackIsRefusedWhileTheBudgetIsUnspent) {
  Flow link(camera_over({}, 6, 2));
  link.play(20s);
  link.finish();
  EXPECT_EQ(link.receiver.stats().received.lost_packets, 0U);
  EXPECT_EQ(link.sender.stats().sent.discarded_slices, 0U);
}

TEST(NoHarm, ABurstPastTheSavingsCostsNothingAfterIt) {
  Flow link(camera_over({}, 3, 2));
  link.play(3s);
  int burst = 40;
  link.forward.loses = [&burst](ByteCount, Time) { return burst-- > 0; };
  link.play(1s);
  const std::uint64_t lost = link.receiver.stats().received.lost_packets;
  link.play(6s);
  EXPECT_EQ(link.receiver.stats().received.lost_packets, lost);
  EXPECT_EQ(link.sender.stats().sent.discarded_slices, 0U);
}

TEST(NoHarm, TheFirstPictureIsRepairedToo) {
  Flow link(camera_over({}, 0, 2));
  int count = 0;
  link.forward.loses = [&count](ByteCount, Time) { return ++count >= 4 && count <= 9; };
  link.play(1s);
  EXPECT_EQ(link.receiver.stats().received.lost_packets, 0U);
  EXPECT_LE(link.sender.stats().answers.refused_nacks, 0U);
}

TEST(Outage, IsNoLossRateAndPicturesMoveAgainAtOnce) {
  for (const int round_trip : {20, 300}) {
    for (const Duration length : {Duration(400ms), Duration(2s), Duration(20s)}) {
      SCOPED_TRACE(testing::Message() << round_trip << " ms, " << to_seconds(length) << " s");
      Flow link(camera_over({}, 0, round_trip));
      link.play(3100ms);
      link.forward.configure({100, 1, link.settings.forward.delay});
      link.back.configure({round_trip == 20 ? 100.0 : 0, 1, link.settings.forward.delay});
      link.play(length + test::kFrameDuration);
      link.set_loss(0);
      const std::size_t before = link.video().released();
      // A status must leave and come back first, and then the picture must cross.
      constexpr Duration kLongestStatusInterval = 120ms;
      link.play(kLongestStatusInterval + kDefaultLatency + 3 * link.settings.forward.delay +
                test::kFrameDuration);
      EXPECT_GT(link.video().released(), before);
      link.play(700ms);
      EXPECT_LT(link.sender.stats().link.loss.rate, 0.02);
      // What was made during the outage is given up, and nothing after it.
      const std::uint64_t given_up = link.sender.stats().sent.discarded_slices;
      link.play(3s);
      EXPECT_EQ(link.sender.stats().sent.discarded_slices, given_up);
    }
  }
}

// It reports every five seconds, and sends each NACK by itself in between.
TEST(StockReceiver, HasItsNacksAnsweredAndItsLossMeasured) {
  const Stream stream =
      test::made_up_stream(900, [](int) { return std::vector<std::size_t>(4, 1000); });
  SendSession sender({}, {.first_media_sequence = 100}, 1);
  std::uint32_t highest = 99;
  std::uint32_t lost = 0;
  const auto hear = [&](const SendSession::Datagrams& datagrams, Time now) {
    for (const wire::Datagram& datagram : datagrams) {
      if (datagram.kind == wire::Datagram::Kind::kMedia && ++highest % 20 == 0) {
        ++lost;
        const Bytes nack = {0x81,
                            205,
                            0,
                            3,
                            0,
                            0,
                            0,
                            9,
                            0,
                            0,
                            0,
                            1,
                            static_cast<std::uint8_t>(highest >> 8),
                            static_cast<std::uint8_t>(highest),
                            0,
                            0};
        highest += std::ranges::count(sender.receive(nack, SendSession::Origin::kDestination, now),
                                      wire::Datagram::Kind::kMedia, &wire::Datagram::kind);
      }
    }
  };
  int number = 0;
  for (const auto& [unit, timing] : stream) {
    while (sender.deadline() < timing.dts && sender.deadline()) {
      const Time now = *sender.deadline();
      hear(sender.advance(now), now);
    }
    hear(sender.send({unit.nals, std::vector<Importance>(4, 100), *timing.pts, *timing.duration},
                     *timing.dts),
         *timing.dts);
    if (++number % 150 == 0) {
      const wire::Feedback report = {
          .receiver_ssrc = 9, .media_ssrc = 1, .highest = highest, .media_lost = lost};
      hear(sender.receive(wire::write_rtcp(report), SendSession::Origin::kDestination, *timing.dts),
           *timing.dts);
    }
  }
  const SendSessionStats stats = sender.stats();
  EXPECT_GT(stats.answers.nacks, 150U);
  EXPECT_EQ(stats.answers.refused_nacks, 0U);
  EXPECT_NEAR(stats.link.loss.rate, 0.05, 0.01);
  EXPECT_EQ(stats.link.receivers, 1);
}

TEST(StockReceiver, IsRememberedBetweenItsReports) {
  ReceiverTable table;
  table.hear({.receiver_ssrc = 9}, {}, Time());
  table.forget_silent(700ms, Time(8s));
  EXPECT_EQ(table.estimate(Time(8s)).receivers, 1);
  table.forget_silent(700ms, Time(26s));
  EXPECT_EQ(table.estimate(Time(26s)).receivers, 0);
}

TEST(Warning, ATwoWaySenderNamesAReceiversOtherLatency) {
  Flow link(camera_over({}, 0, 20));
  link.play(1s);
  EXPECT_TRUE(link.sender.take_warnings().empty());
  link.receiver.configure({80ms});
  link.play(4s);
  EXPECT_EQ(link.sender.take_warnings().size(), 1U);
}

}  // namespace
}  // namespace triage::transport
