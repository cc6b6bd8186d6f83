#include <gtest/gtest.h>

#include <algorithm>

#include "core/coding/channel/gaussian_noise.hpp"
#include "core/radio/listener.hpp"
#include "core/radio/transmitter.hpp"
#include "core/video/importance/header_estimator.hpp"
#include "tests/support/damage.hpp"
#include "tests/support/media.hpp"
#include "tests/support/transmission.hpp"

namespace triage::radio {
namespace {

using namespace std::chrono_literals;
using rcpc::SoftBits;
using test::Stream;

const Stream& video() {
  static const Stream stream = test::encode({"slices=15:bframes=2", 90, 30, 600, {352, 240}});
  return stream;
}

std::vector<Block> transmit(const Stream& stream, const Settings& settings,
                            TransmitterStats* stats = nullptr) {
  Transmitter transmitter(settings);
  importance::HeaderEstimator headers;
  std::vector<Block> blocks;
  for (const video::TimedUnit& timed : stream) {
    std::ranges::move(
        transmitter.send(timed, headers.survey(timed.unit).importances, Time(), *timed.timing.dts),
        std::back_inserter(blocks));
  }
  std::ranges::move(transmitter.finish(), std::back_inserter(blocks));
  if (stats != nullptr) {
    *stats = transmitter.stats();
  }
  return blocks;
}

Bytes joined(const std::vector<Block>& blocks) {
  Bytes bits;
  for (const Block& block : blocks) {
    append(bits, block.bits);
  }
  return bits;
}

// In buffers of random sizes.
Stream listen(rcpc::SoftView soft, std::size_t longest_buffer = 100'000) {
  Listener listener;
  Random random(3);
  Stream stream;
  const auto keep = [&](std::vector<Picture> pictures) {
    std::ranges::transform(pictures, std::back_inserter(stream), &Picture::timed);
  };
  while (!soft.empty()) {
    const std::size_t size = std::min<std::size_t>(1 + random.below(longest_buffer), soft.size());
    keep(listener.receive(soft.first(size)));
    soft = soft.subspan(size);
  }
  keep(listener.finish());
  return stream;
}

Stream part_of(const Stream& stream, int first, int end) {
  return {stream.begin() + first, stream.begin() + end};
}

const Settings kGops = {.snr = 10, .latency = 1s};

TEST(Radio, ACleanLinkGivesTheSameUnitsAndTimesHoweverItIsCut) {
  for (const Choice<Scheme>& scheme : scheme_names()) {
    const SoftBits soft = rcpc::to_soft(joined(transmit(video(), {scheme.value, 10})));
    EXPECT_TRUE(listen(soft, scheme.value == Scheme::kDual ? 20 : 5000) == video()) << scheme.name;
  }
}

TEST(Radio, LongUnitsOddTimesAndAnInvertedSignalComeThrough) {
  Stream stream = test::made_up_stream(4, [](int picture) {
    return std::vector<std::size_t>{1, kLongestPiece + picture - 1, 70'000};
  });
  stream[1].timing = {Time(1000h + 1ns), Time(-5s), 0ns};
  SoftBits soft = rcpc::to_soft(joined(transmit(stream, {Scheme::kEqual})));
  std::ranges::transform(soft, soft.begin(), std::negate());
  EXPECT_TRUE(listen(soft) == stream);
}

TEST(Radio, ABlockIsAGopOrWhatFitsTheLatency) {
  EXPECT_EQ(transmit(video(), kGops).size(), 3U);
  EXPECT_EQ(transmit(video(), {.latency = 190ms}).size(), 15U);
  EXPECT_EQ(transmit(video(), {.latency = 0ms}).size(), 90U);
}

TEST(Radio, NoBlockPassesItsBudget) {
  for (const int index : {0, 1, 4, 13}) {
    for (const double snr : {-4, 0, 5}) {
      const std::vector<Block> equal =
          transmit(video(), {Scheme::kEqual, snr, rcpc::rate_at(index)});
      for (const Scheme scheme :
           {Scheme::kDual, Scheme::kSorted, index == 0 ? Scheme::kDual : Scheme::kDualNoDiscard}) {
        TransmitterStats stats;
        const std::vector<Block> blocks =
            transmit(video(), {scheme, snr, rcpc::rate_at(index)}, &stats);
        EXPECT_TRUE(std::ranges::equal(blocks, equal, [](const Block& ours, const Block& limit) {
          return ours.bits.size() <= limit.bits.size();
        }));
        EXPECT_EQ(stats.budget_bytes, ByteCount::of(joined(equal)));
        EXPECT_TRUE(scheme != Scheme::kDualNoDiscard ||
                    stats.discarded_slices + stats.uncoded_slices == 0);
      }
    }
  }
}

TEST(Radio, DualBeatsEqualOnABadLinkAndNoWrongSliceGetsThrough) {
  const std::vector<Bytes> sent = test::slices_of(video());
  const auto damage_with = [&](Scheme scheme) {
    const Stream heard = listen(channel::GaussianNoise(0, 1).cross(
        joined(transmit(video(), {scheme, 0, Settings().rate, 1s}))));
    for (const Bytes& slice : test::slices_of(heard)) {
      EXPECT_GT(std::ranges::count(sent, slice), 0);
    }
    return test::damage(test::decode(test::conceal(heard)), test::decode(video()));
  };
  EXPECT_LT(damage_with(Scheme::kDual), damage_with(Scheme::kEqual) / 2);
}

TEST(Radio, ItJoinsInTheMiddleAndFindsItsPlaceAfterAFadeOrASlip) {
  const std::vector<Block> blocks = transmit(video(), kGops);
  const SoftBits whole = rcpc::to_soft(joined(blocks));
  const auto second = static_cast<std::ptrdiff_t>(8 * blocks[0].bits.size());
  EXPECT_TRUE(listen(rcpc::SoftView(whole).subspan(12'345)) == part_of(video(), 30, 90));

  SoftBits faded = whole;
  std::fill_n(faded.begin() + second + 3000, 2000, 0);
  Stream without_second = part_of(video(), 0, 30);
  std::ranges::move(part_of(video(), 60, 90), std::back_inserter(without_second));
  EXPECT_TRUE(listen(faded) == without_second);

  SoftBits slipped = whole;
  slipped.erase(slipped.begin() + second + 200'000, slipped.begin() + second + 400'001);
  const Stream heard = listen(slipped);
  EXPECT_TRUE(Stream(heard.end() - 30, heard.end()) == part_of(video(), 60, 90));
  EXPECT_EQ(test::slices_of({heard[30]}).front(), test::slices_of({video()[30]}).front());
}

TEST(Radio, NoiseAloneGivesNothing) {
  Random random(4);
  Listener listener;
  SoftBits noise(1 << 16);
  for (int turn = 0; turn < 600; ++turn) {
    std::ranges::generate(noise, [&] { return random.bits(); });
    ASSERT_TRUE(listener.receive(noise).empty());
  }
  EXPECT_TRUE(listener.finish().empty());
  EXPECT_EQ(listener.stats().blocks, 0U);
}

TEST(Radio, AReleasedStreamStillOpens) {
  const std::filesystem::path samples = test::source_directory() / "tests/samples";
  const video::AccessUnit all =
      video::read_annex_b(test::read_file(samples / "stream.264"), Codec::kH264);
  EXPECT_TRUE(test::slices_of(listen(rcpc::to_soft(test::read_file(samples / "radio-v1.rcpc")))) ==
              test::slices_of({{all}}));
}

}  // namespace
}  // namespace triage::radio
