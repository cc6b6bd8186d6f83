// The switch between a camera's stream and an encoder's, judged by what libavcodec makes of it.

#include "core/video/encode/camera_switch.hpp"

#include <gtest/gtest.h>

#include "tests/support/streams.hpp"

namespace triage::encode {
namespace {

using test::Stream;

struct Switched {
  Stream stream;
  std::vector<bool> passes;  // for each of the camera's units
  int requests = 0;          // for a keyframe
};

// `share_at` gives what the link carries at each unit, as a share of the stream's rate.
Switched run(const Stream& camera, const std::function<double(int)>& share_at) {
  const double rate = 8e-3 * static_cast<double>(test::to_annex_b(camera).size()) /
                      to_seconds(test::kFrameDuration * std::ssize(camera));
  CameraSwitch chooser;
  std::optional<media::Encoder> encoder;
  Switched result;
  const auto encode = [&](const std::vector<video::FramePtr>& frames) {
    for (const video::FramePtr& frame : frames) {
      if (!encoder) {
        encoder.emplace(media::EncoderSettings{.format = {frame->width, frame->height},
                                               .kbit_per_second = 2000});
      }
      const Time pts = Time(Duration(frame->pts));
      result.stream.push_back({encoder->encode(*frame).at(0).unit, {pts}});
    }
  };
  for (int index = 0; video::TimedUnit timed : camera) {
    const CameraSwitch::Step step =
        chooser.take(timed, timed.timing.pts->time_since_epoch().count(),
                     {.lasting_kbit_per_second = share_at(index++) * rate}, [] { return false; });
    encode(step.frames);
    result.passes.push_back(step.passes);
    result.requests += step.wants_keyframe ? 1 : 0;
    if (step.passes) {
      encoder.reset();
      step.prepare(timed.unit);
      result.stream.push_back(timed);
    }
  }
  encode(chooser.finish());
  return result;
}

std::vector<std::int64_t> times_of(const test::Decoded& decoded) {
  std::vector<std::int64_t> times;
  times.reserve(decoded.frames.size());
  for (const video::FramePtr& frame : decoded.frames) {
    times.push_back(frame->pts);
  }
  return times;
}

TEST(CameraSwitch, NeitherSwitchShowsAGapOrAFlaw) {
  for (const char* options : {"", "bframes=3:b-adapt=0", "repeat-headers=1:cabac=0:slices=3",
                              "bframes=2:b-pyramid=none"}) {
    Stream camera = test::encode({.x264_options = options, .frames = 200, .gop = 40});
    // As from MP4, which has them once.
    for (video::TimedUnit& timed : std::span(camera).subspan(1)) {
      std::erase_if(timed.unit.nals,
                    [&](ByteView nal) { return timed.unit.is_parameter_set(nal); });
    }
    const test::Decoded clean = test::decode(camera);
    for (const int fall : {41, 46, 47, 48}) {
      SCOPED_TRACE(options + std::to_string(fall));
      const Switched switched =
          run(camera, [fall](int index) { return index >= fall && index < 90 ? 0.1 : 2; });
      EXPECT_TRUE(switched.passes[fall - 1]);
      EXPECT_FALSE(switched.passes[fall + 12]);
      EXPECT_FALSE(switched.passes[159]);
      EXPECT_TRUE(switched.passes[160]);
      const test::Decoded decoded = test::decode(switched.stream);
      EXPECT_EQ(decoded.errors, "");
      EXPECT_EQ(times_of(decoded), times_of(clean));
      EXPECT_LT(test::damage(decoded, clean), 2);
      EXPECT_EQ(test::checksums(decoded).back(), test::checksums(clean).back());
    }
  }
}

TEST(CameraSwitch, AStreamThatFitsOrNearlyFitsPassesUnchanged) {
  const Stream camera = test::encode({.frames = 150, .gop = 30});
  for (const double share : {3.0, 1.1, 0.97}) {
    EXPECT_TRUE(run(camera, [share](int index) { return index < 30 ? 3 : share; }).stream == camera)
        << share;
  }
}

TEST(CameraSwitch, ACameraWithALongGopIsAskedForAKeyframeOnceThereIsRoom) {
  const Stream camera = test::encode({.frames = 240, .gop = 1000, .format = {176, 144}});
  EXPECT_EQ(run(camera, [](int) { return 0.2; }).requests, 0);
  EXPECT_EQ(run(camera, [](int index) { return index < 30 ? 0.2 : 2; }).requests, 1);
}

TEST(CameraSwitch, ASecondDipInOneGopFindsTheDecoderWhereItWas) {
  const Stream camera = test::encode({.frames = 150, .gop = 1000});
  const Switched switched =
      run(camera, [](int index) { return index == 60 || index == 61 || index >= 80 ? 0.1 : 1e3; });
  EXPECT_TRUE(switched.passes[79]);
  EXPECT_FALSE(switched.passes.back());
  EXPECT_LT(test::damage(test::decode(switched.stream), test::decode(camera)), 2);
}

TEST(CameraSwitch, AGopThatIsTooLongToKeepIsDecodedFromARecoveryPointOrNotAtAll) {
  const auto falls_late = [](int index) { return index < 320 ? 2 : 0.1; };
  const Stream endless = test::encode({.frames = 340, .gop = 1000, .format = {96, 64}});
  const Switched passed = run(endless, falls_late);
  EXPECT_TRUE(passed.stream == endless);
  EXPECT_EQ(passed.requests, 1);
  const Stream refreshed = test::encode(
      {.x264_options = "intra-refresh=1", .frames = 700, .gop = 30, .format = {96, 64}});
  const Switched switched = run(refreshed, falls_late);
  EXPECT_FALSE(switched.passes.back());
  EXPECT_LT(test::damage(test::decode(switched.stream), test::decode(refreshed)), 2);
}

TEST(CameraSwitch, AStreamThatCannotBeDecodedPasses) {
  Stream camera = test::encode({.frames = 90, .gop = 30});
  for (video::TimedUnit& timed : camera) {
    std::erase_if(timed.unit.nals, [&](ByteView nal) { return timed.unit.is_parameter_set(nal); });
  }
  EXPECT_TRUE(run(camera, [](int) { return 0.1; }).stream == camera);
}

}  // namespace
}  // namespace triage::encode
