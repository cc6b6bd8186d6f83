// The parts on which the figures of the demo and of the experiments rest.

#include <gtest/gtest.h>

#include <algorithm>

#include "core/video/importance/macroblock_estimator.hpp"
#include "pipelines/experiments/gop_judge.hpp"
#include "pipelines/experiments/lt_block.hpp"
#include "pipelines/support/retiming.hpp"
#include "tests/support/streams.hpp"

namespace triage::pipelines {
namespace {

using Inputs = std::vector<int>;

constexpr int kShortGop = 8;

Source small_source(int frames) {
  return read_source(kSampleClip, frames, {96, 64});
}

Stream sliced_stream(const Source& source) {
  return encode(source,
                {.kbit_per_second = 200, .gop = kShortGop, .x264_options = "slices=2:bframes=2"});
}

TEST(PeelingDecoder, OneKnownInputReleasesAChain) {
  PeelingDecoder decoder(4);
  EXPECT_EQ(decoder.add({0, 1}), Inputs());
  EXPECT_EQ(decoder.add({0, 1, 2}), Inputs());
  EXPECT_EQ(decoder.add({0}), Inputs({0, 1, 2}));
  EXPECT_EQ(decoder.add({1}), Inputs());
  EXPECT_EQ(decoder.add({0, 2, 3}), Inputs({3}));
}

TEST(PeelingDecoder, DoesNotAddSymbolsTogether) {
  PeelingDecoder decoder(3);
  // These three determine every input.
  for (const Inputs& symbol : {Inputs{0, 1}, Inputs{1, 2}, Inputs{0, 1, 2}}) {
    EXPECT_EQ(decoder.add(symbol), Inputs());
  }
}

TEST(LtBlock, EliminationSolvesEachInputNoLaterThanPeeling) {
  constexpr int kInputs = 100;
  const codes::LtGenerator generator(std::vector<Importance>(kInputs, 1), 1, kInputs);
  const auto send = [&](LtDecoder decoder, std::uint64_t seed) {
    Random random(seed);
    channel::Link link({.loss_percent = 20}, seed + 100);
    return send_lt_block(generator, kInputs, decoder, random, link);
  };
  int symbols_saved = 0;
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    const std::vector<int> eliminated = send(LtDecoder::kElimination, seed);
    const std::vector<int> peeled = send(LtDecoder::kPeeling, seed);
    EXPECT_TRUE(std::ranges::equal(eliminated, peeled, std::less_equal()));
    EXPECT_GT(std::ranges::min(eliminated), 0);
    EXPECT_GT(std::ranges::max(eliminated), kInputs * 11 / 10);  // lost symbols count
    symbols_saved += std::ranges::max(peeled) - std::ranges::max(eliminated);
  }
  EXPECT_GT(symbols_saved, 100);
}

TEST(Relevance, LiesBetweenZeroAndOneAndIsHighInAKeyframe) {
  importance::MacroblockEstimator estimator(std::chrono::seconds(1),
                                            importance::MacroblockEstimator::Scale::kRelevance);
  const std::vector<double> relevances =
      flatten(estimate(estimator, sliced_stream(small_source(kShortGop))));
  EXPECT_GE(std::ranges::min(relevances), 0);
  EXPECT_LE(std::ranges::max(relevances), 1);
  EXPECT_GT(relevances.front(), relevances.back());
}

TEST(GopJudge, AgreesWithDecodingTheWholeStream) {
  const Source source = small_source(5 * kShortGop);
  const Stream stream = sliced_stream(source);
  const GopJudge judge(source, stream, kShortGop);
  std::vector<bool> is_lost(2 * stream.size());
  const double loss_free = judge.mean_psnr_without(is_lost);

  Stream received = stream;
  for (const std::size_t picture : {3 * kShortGop, 3 * kShortGop + 1}) {
    is_lost[2 * picture + 1] = true;
    received[picture].unit.nals.pop_back();
  }
  const double expected =
      quality_of(errors_of(watch(received, source, test::kFrameDuration), source)).mean_psnr;
  EXPECT_DOUBLE_EQ(judge.mean_psnr_without(is_lost), expected);
  EXPECT_LT(expected, loss_free - 0.5);
}

TEST(Retimer, KnowsPicturesByTheirSlicesWhateverTheReceiversClockDoes) {
  const Stream sent = encode(small_source(6), {.kbit_per_second = 200});
  // Picture 1 is lost, the clock steps before picture 3, and picture 4 is rewritten.
  Stream received;
  for (const auto& [picture, slot] : {std::pair(0, 10), {2, 12}, {3, 17}, {4, 18}, {5, 18}}) {
    received.push_back(
        {sent[picture].unit, {Time(slot * test::kFrameDuration + Duration(picture))}});
  }
  received[3].unit.nals.back().push_back(0x80);
  Retimer retimer(sent, received, test::kFrameDuration);
  const video::FramePtr frame = video::own(av_frame_alloc());
  Inputs places;
  for (const video::TimedUnit& timed : received) {
    frame->pts = timed.timing.pts->time_since_epoch().count();
    retimer.retime(*frame);
    places.push_back(static_cast<int>(Duration(frame->pts) / test::kFrameDuration));
  }
  EXPECT_EQ(places, Inputs({0, 2, 3, 4, 5}));
}

TEST(LiveScreen, ShowsALatePictureWhenItIsReadyAndCountsItAsMissed) {
  const Source source = small_source(5);
  std::vector<LiveFrame> decoded;
  // Picture 1 is a slot late, and picture 2 is lost.
  for (const auto& [picture, ready_slot] : {std::pair(0, -3), {1, 2}, {3, 3}, {4, 3}}) {
    decoded.push_back({video::own(av_frame_clone(source.frames[picture].get())), ready_slot});
    decoded.back().frame->pts = (picture * test::kFrameDuration).count();
  }
  const LiveScreen screen = watch_live(std::move(decoded), source, test::kFrameDuration);
  EXPECT_DOUBLE_EQ(screen.missed_percent, 40);
  const Inputs expected = {0, 0, 1, 3, 4};
  ASSERT_EQ(screen.shown.size(), expected.size());
  for (std::size_t slot = 0; slot < expected.size(); ++slot) {
    EXPECT_EQ(screen.shown[slot]->data[0], source.frames[expected[slot]]->data[0]) << slot;
  }
}

}  // namespace
}  // namespace triage::pipelines
