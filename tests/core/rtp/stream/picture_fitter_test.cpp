// Trimming, judged by what libavcodec makes of it.

#include "core/rtp/stream/picture_fitter.hpp"

#include <gtest/gtest.h>

#include "core/video/importance/methods.hpp"
#include "tests/support/streams.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;
using test::kFrameDuration;
using test::Stream;

HeldPicture held(const video::TimedUnit& timed, std::span<const Importance> importances = {}) {
  return {{timed.unit.nals, importances, *timed.timing.pts, kFrameDuration},
          has_idr(timed.unit),
          Time()};
}

double size_of(const Stream& stream) {
  ByteCount size;
  for (const video::TimedUnit& timed : stream) {
    size += link_size_of(timed.unit.nals);
  }
  return size.real();
}

// As a link that carries this share of the stream would take it.
Stream fit(const Stream& stream, double share, bool may_requantise) {
  const ByteRate rate = share * size_of(stream) / to_seconds(kFrameDuration * std::ssize(stream));
  const auto estimator = importance::make_estimator(importance::Method::kAuto, {});
  PictureFitter fitter;
  Stream fitted;
  Duration backlog{};
  for (const video::TimedUnit& timed : stream) {
    HeldPicture picture = held(timed, estimator->add(timed).at(0));
    fitter.fit(picture,
               {rate, backlog, 300ms, kFrameDuration, share, false, false, may_requantise});
    backlog = std::max(backlog + time_for(link_size_of(picture.units), rate) - kFrameDuration,
                       Duration());
    if (!picture.units.empty()) {
      fitted.push_back({{picture.units}, timed.timing});
    }
  }
  return fitted;
}

TEST(PictureFitter, RequantisingFitsTheLinkAndStaysDecodable) {
  for (const char* options : {"slice-max-size=1150", "", "bframes=2", "cabac=0"}) {
    SCOPED_TRACE(options);
    const Stream stream = test::encode({.x264_options = options, .frames = 120, .gop = 30});
    const test::Decoded clean = test::decode(stream);
    const Stream requantised = fit(stream, 0.7, true);
    const test::Decoded decoded = test::decode(requantised);
    EXPECT_NEAR(size_of(requantised) / size_of(stream), 0.7, 0.07);
    EXPECT_EQ(decoded.errors, "");
    EXPECT_LT(test::damage(decoded, clean), 25);
  }
}

TEST(PictureFitter, DiscardingAloneFitsSmallSlicesToALinkThatIsALittleNarrow) {
  const Stream stream =
      test::encode({.x264_options = "slice-max-size=200", .frames = 120, .gop = 30});
  EXPECT_NEAR(size_of(fit(stream, 0.85, false)) / size_of(stream), 0.85, 0.06);
}

TEST(PictureFitter, SparesTheKeyframeWithWhichTrimmingBegins) {
  const Stream stream = test::encode({.frames = 30, .gop = 30});
  const Stream fitted = fit(stream, 0.7, true);
  EXPECT_TRUE(fitted.front().unit.nals == stream.front().unit.nals);
  EXPECT_LT(test::damage(test::decode(fitted), test::decode(stream)), 40);
}

TEST(PictureFitter, LeavesPicturesWholeWhereTrimmingWouldSmearThem) {
  const Stream stream = test::encode({.frames = 60, .gop = 30});
  EXPECT_TRUE(test::to_annex_b(fit(stream, 0.7, false)) == test::to_annex_b(stream));
  const Stream fitted = fit(stream, 0.03, true);
  ASSERT_EQ(fitted.size(), stream.size());
  EXPECT_TRUE(test::to_annex_b({fitted.begin() + 30, fitted.end()}) ==
              test::to_annex_b({stream.begin() + 30, stream.end()}));
}

TEST(PictureFitter, NeverRequantisesAKeyframeOfOneSlice) {
  const Stream stream = test::encode({.frames = 91, .gop = 30});
  const Stream fitted = fit(stream, 0.5, true);
  ASSERT_EQ(fitted.size(), stream.size());
  EXPECT_FALSE(fitted[80].unit.nals == stream[80].unit.nals);
  for (const std::size_t keyframe : {30, 60, 90}) {
    EXPECT_TRUE(fitted[keyframe].unit.nals == stream[keyframe].unit.nals);
  }
}

TEST(PictureFitter, SendsNothingOfAGopThatIsCutUntilTheNextKeyframe) {
  const Stream stream = test::encode({.frames = 12, .gop = 10});
  PictureFitter fitter;
  fitter.pass(held(stream[0]).view(Time()), true);
  fitter.skip(held(stream[1]));
  fitter.cut_gop();
  for (std::size_t index = 2; index < stream.size(); ++index) {
    HeldPicture picture = held(stream[index]);
    fitter.fit(picture, {.rate = 1e9, .deadline = 1s});
    EXPECT_EQ(picture.units.empty(), index < 10) << index;
  }
}

TEST(PictureFitter, LeavesAStreamThatFitsAsItIs) {
  for (const auto& [name, stream] : test::varied_streams()) {
    EXPECT_TRUE(test::to_annex_b(fit(stream, 3, true)) == test::to_annex_b(stream)) << name;
  }
}

TEST(PictureFitter, BringsTheParameterSetsOfASkippedPictureWithTheNext) {
  const Stream stream = test::encode({.frames = 3});
  PictureFitter fitter;
  fitter.skip(held(stream[0]));
  for (const int expected : {2, 0}) {
    EXPECT_EQ(fitter.must_fit(), expected > 0);
    HeldPicture picture = held(stream[expected > 0 ? 1 : 2]);
    fitter.fit(picture, {.rate = 1e9, .deadline = 1s});
    EXPECT_EQ(std::ranges::count_if(picture.units, h264::is_parameter_set), expected);
  }
}

TEST(PictureFitter, SendsNoPictureThatIsLateAndThatNoneDependsOn) {
  const Stream stream = test::encode({.x264_options = "bframes=1:b-adapt=0", .frames = 9});
  const auto estimator = importance::make_estimator(importance::Method::kAuto, {});
  PictureFitter fitter;
  for (const video::TimedUnit& timed : stream) {
    HeldPicture picture = held(timed, estimator->add(timed).at(0));
    fitter.fit(picture, {1e8, 400ms, 300ms, kFrameDuration});
    const bool is_reference = (timed.unit.nals.back().front() & 0x60) != 0;
    EXPECT_EQ(picture.units.empty(), !is_reference);
  }
}

}  // namespace
}  // namespace triage::transport
