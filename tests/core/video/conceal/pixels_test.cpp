#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <map>

#include "core/base/random.hpp"
#include "core/video/conceal/pixel_concealer.hpp"
#include "tests/support/damage.hpp"

extern "C" {
#include <libavutil/imgutils.h>
}

namespace triage::test {
namespace {

using conceal::Filling;
using video::FramePtr;

// Decodes as `triagedec` does. x264 counts two for each frame, so times stand in for order counts.
class PixelDecoder {
 public:
  Decoded run(const Stream& stream) {
    conceal::Concealer concealer;
    for (const video::TimedUnit& timed : stream) {
      const auto concealed = concealer.process(timed, conceal::Concealer::Continuity::kUnknown);
      for (std::size_t index = 0; index < concealed.units.size(); ++index) {
        add(concealed.units[index], concealed.fillings[index].get());
      }
    }
    std::ranges::move(decoder_.drain(), std::back_inserter(decoded_.frames));
    return std::move(decoded_);
  }

 private:
  void add(const video::TimedUnit& timed, const Filling* filling) {
    const Duration time = timed.timing.pts->time_since_epoch();
    const video::Order order = 2 * ((time + kFrameDuration / 2) / kFrameDuration);
    std::ranges::move(decoder_.decode(timed.unit, time.count()),
                      std::back_inserter(decoded_.frames));
    const FramePtr& frame = frames_[order] = decoder_.take_latest();
    if (frame && filling != nullptr) {
      std::vector<const AVFrame*> references;
      for (const video::Order distance : filling->distances) {
        references.push_back(frames_[order - distance].get());
      }
      conceal::conceal_pixels(*frame, *filling, references);
    }
  }

  video::Decoder decoder_;
  std::map<video::Order, FramePtr> frames_;
  Decoded decoded_;
};

// The damage with pixels over that without, at 7% slice loss.
double damage_left(const Recipe& recipe) {
  const Stream stream = encode(recipe);
  const Decoded clean = decode(stream);
  double with = 0;
  double without = 0;
  for (int seed = 1; seed <= 6; ++seed) {
    Random random(seed);
    const Stream lossy = lose(stream, [&](int picture, int) {
      return picture > 0 && picture < recipe.frames - 4 && random.chance(0.07);
    });
    with += damage(PixelDecoder().run(lossy), clean);
    without += damage(decode(conceal(lossy)), clean);
  }
  return with / without;
}

FramePtr noise_frame(const media::PictureFormat& format, std::uint64_t seed) {
  FramePtr frame = media::make_frame(format);
  Random random(seed);
  for (const AVBufferRef* buffer : frame->buf) {
    if (buffer != nullptr) {
      std::generate_n(buffer->data, buffer->size, [&] { return random.bits(); });
    }
  }
  return frame;
}

// With the padding, which must not change either.
Bytes memory_of(const AVFrame& frame) {
  return {frame.buf[0]->data, frame.buf[0]->data + frame.buf[0]->size};
}

Filling second_row(std::vector<video::Order> distances) {
  Filling filling = {.distances = std::move(distances)};
  for (int column = 0; column < 4; ++column) {
    filling.guesses.push_back({{column, 1}, {}});
  }
  return filling;
}

bool changes_frame(const media::PictureFormat& format, const Filling& filling,
                   const std::vector<const AVFrame*>& references) {
  const FramePtr frame = noise_frame(format, 1);
  const Bytes before = memory_of(*frame);
  conceal::conceal_pixels(*frame, filling, references);
  return memory_of(*frame) != before;
}

Filling wild_filling(Random& random, std::size_t references) {
  constexpr float kInfinity = std::numeric_limits<float>::infinity();
  const std::array speeds = {0.F, 3.F, -7.5F, 90.F, -1e30F, kInfinity, std::nanf("")};
  const std::array places = {0, 1, 2, 3, 4, -1, INT32_MAX, INT32_MIN};
  const std::array<video::Order, 6> distances = {2, -4, 0, 1, INT64_MAX, INT64_MIN};
  const auto any = [&](const auto& values) { return values[random.below(values.size())]; };
  Filling filling;
  filling.guesses.resize(random.below(100));
  for (conceal::Guess& guess : filling.guesses) {
    guess = {{any(places), any(places)}, {any(speeds), any(speeds)}};
  }
  filling.distances.resize(references);
  std::ranges::generate(filling.distances, [&] { return any(distances); });
  return filling;
}

// Puts back the luma of the filled macroblocks, so that any other change stands out.
void restore_holes(AVFrame& frame, const AVFrame& original, const Filling& filling) {
  for (const auto& [cell, velocity] : filling.guesses) {
    if (cell.column >= 0 && cell.column < frame.width / 16 && cell.row >= 0 &&
        cell.row < frame.height / 16) {
      const int stride = frame.linesize[0];
      const int offset = 16 * (cell.row * stride + cell.column);
      av_image_copy_plane(frame.data[0] + offset, stride, original.data[0] + offset, stride, 16,
                          16);
    }
  }
}

TEST(Pixels, LessenTheDamageToPFrames) {
  EXPECT_LT(damage_left({"slice-max-size=600"}), 0.9);
}

TEST(Pixels, LessenTheDamageToBFrames) {
  EXPECT_LT(damage_left({"slice-max-size=600:bframes=2:b-adapt=0"}), 0.85);
}

TEST(Pixels, LessenTheDamageInOtherLayouts) {
  EXPECT_LT(damage_left({.x264_options = "slices=4", .format = {176, 144, AV_PIX_FMT_YUV422P}}), 1);
  EXPECT_LT(damage_left({.x264_options = "slices=4", .format = {176, 144, AV_PIX_FMT_YUV444P}}), 1);
  EXPECT_LT(damage_left({.x264_options = "slices=4:interlaced=1"}), 1);
}

TEST(Pixels, HideAReferenceThatShowsAnotherScene) {
  const FramePtr reference = noise_frame({64, 64}, 2);
  const FramePtr frame = noise_frame({64, 64}, 1);
  const FramePtr truth = noise_frame({64, 64}, 1);
  const int stride = frame->linesize[0];
  std::memset(truth->data[0], 200, 64 * stride);
  std::memset(frame->data[0], 200, 64 * stride);
  std::memcpy(frame->data[0] + 16 * stride, reference->data[0] + 16 * stride, 16 * stride);
  conceal::conceal_pixels(*frame, second_row({2}), std::array<const AVFrame*, 1>{reference.get()});
  EXPECT_LT(video::mean_squared_error(video::Luma(*frame), video::Luma(*truth)), 1);
}

TEST(Pixels, AreTheSameEachTime) {
  const Stream lossy = harm(encode({"slice-max-size=600:bframes=2:b-adapt=0", 30}), 0.1, 1);
  EXPECT_EQ(checksums(PixelDecoder().run(lossy)), checksums(PixelDecoder().run(lossy)));
}

TEST(Pixels, StayAsTheyAreWithoutFittingReferences) {
  const FramePtr good = noise_frame({64, 64}, 2);
  const FramePtr small = noise_frame({64, 48}, 2);
  const FramePtr grey = noise_frame({64, 64, AV_PIX_FMT_GRAY8}, 2);
  const FramePtr empty = video::own(av_frame_alloc());
  EXPECT_TRUE(changes_frame({64, 64}, second_row({2}), {good.get()}));
  for (const AVFrame* bad :
       std::array<AVFrame*, 4>{nullptr, small.get(), grey.get(), empty.get()}) {
    EXPECT_FALSE(changes_frame({64, 64}, second_row({2}), {bad}));
    EXPECT_FALSE(changes_frame({64, 64}, second_row({2, -2}), {good.get(), bad}));
  }
  EXPECT_FALSE(changes_frame({64, 64}, second_row({}), {}));
  EXPECT_FALSE(changes_frame({64, 64}, second_row({2, -2}), {good.get()}));
  EXPECT_FALSE(changes_frame({64, 64}, second_row({2, 4, 6}), {3, good.get()}));
}

TEST(Pixels, StayAsTheyAreInOtherFormats) {
  for (const AVPixelFormat pixels : {AV_PIX_FMT_YUV420P10, AV_PIX_FMT_GBRP, AV_PIX_FMT_NV12}) {
    const FramePtr reference = noise_frame({64, 64, pixels}, 2);
    EXPECT_FALSE(changes_frame({64, 64, pixels}, second_row({2}), {reference.get()}));
  }
}

TEST(Pixels, ChangeOnlyInTheHolesWhateverTheFillingSays) {
  const std::array formats = {AV_PIX_FMT_YUV420P, AV_PIX_FMT_YUV422P, AV_PIX_FMT_YUVJ444P,
                              AV_PIX_FMT_GRAY8};
  Random random(1);
  for (int round = 0; round < 400; ++round) {
    const auto side = [&] { return 1 + static_cast<int>(random.below(80)); };
    const media::PictureFormat format = {side(), side(), formats[round % formats.size()]};
    const FramePtr frame = noise_frame(format, round);
    const FramePtr original = noise_frame(format, round);
    const FramePtr past = noise_frame(format, round + random.below(2));
    const FramePtr future = noise_frame(format, round + 2);
    const std::array<const AVFrame*, 2> references = {past.get(), future.get()};
    const Filling filling = wild_filling(random, 1 + random.below(2));
    conceal::conceal_pixels(*frame, filling, std::span(references).first(filling.distances.size()));
    restore_holes(*frame, *original, filling);
    ASSERT_EQ(std::memcmp(frame->data[0], original->data[0], frame->linesize[0] * format.height),
              0);
  }
}

}  // namespace
}  // namespace triage::test
