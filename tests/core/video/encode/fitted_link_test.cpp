// The policy with x264 and a whole session, in virtual time, judged by the decoded pictures.

#include <gtest/gtest.h>

#include "core/video/conceal/concealer.hpp"
#include "sim/session.hpp"
#include "tests/support/media.hpp"
#include "tests/support/streams.hpp"
#include "tools/media/planned_encoder.hpp"
#include "tools/media/video_file.hpp"

namespace triage::encode {
namespace {

using namespace std::chrono_literals;
using test::kFrameDuration;

constexpr media::PictureFormat kFormat = {640, 360};
constexpr int kCeiling = 1400;  // kbit/s

const AVFrame& moving_scene(int index) {
  static const std::vector<video::FramePtr> frames = [] {
    media::VideoFile file(test::source_directory() / "pipelines/clips/cockatoo.mp4");
    std::vector<video::FramePtr> read(60);
    media::Scaler scaler;
    std::ranges::generate(read, [&] { return scaler.convert(*file.next(), kFormat); });
    return read;
  }();
  return *frames[media::there_and_back(index, static_cast<int>(frames.size()))];
}

// A background with detail in every pixel, and a window in it whose content moves.
video::FramePtr still_scene(int index) {
  video::FramePtr frame = media::make_frame(kFormat);
  av_frame_copy(frame.get(), &moving_scene(0));
  const AVFrame& moving = moving_scene(3 * index);
  Random grain(1);
  for (int y = 0; y < kFormat.height; ++y) {
    for (int x = 0; x < kFormat.width; ++x) {
      std::uint8_t& sample = frame->data[0][y * frame->linesize[0] + x];
      const auto detail = static_cast<int>(grain.below(24));
      sample = x < 200 && y < 160 ? moving.data[0][2 * y * moving.linesize[0] + 3 * x]
                                  : sample * 7 / 8 + detail;
    }
  }
  return frame;
}

class FittedLink {
 public:
  explicit FittedLink(const char* capacity)
      : session({.sender = {{.latency = 300ms}},
                 .receiver = {300ms},
                 .forward = {.delay = 30ms},
                 .back = {.delay = 30ms}},
                std::make_shared<sim::Loop>()) {
    session.forward.queue =
        sim::queue_of(channel::Capacity::from_steps(capacity), ByteCount(60'000));
    session.on_picture = std::bind_front(&FittedLink::show, this);
  }

  void play_until(int seconds) {
    for (; next_ < 30 * seconds; ++next_) {
      const Time now(next_ * kFrameDuration);
      session.loop->run_until(now);
      if (session.sender.take_keyframe_request(now)) {
        encoder_.policy().request_keyframe();
      }
      const auto picture = encoder_.encode(*scene(next_), now, [&](const LinkRequest& request) {
        return session.sender.offer(request, now);
      });
      if (picture) {
        keyframes += has_idr(picture->timed.unit) ? 1 : 0;
        session.send({picture->timed.unit.nals, picture->importances, now, kFrameDuration}, now);
      }
    }
  }

  Status status() { return encoder_.policy().status(); }
  // Of the latest picture that was shown, against its own source.
  double psnr() const {
    const video::FramePtr truth = scene(static_cast<int>(shown_->pts));
    return video::psnr(mean_squared_error(video::Luma(*media::Scaler().convert(*shown_, kFormat)),
                                          video::Luma(*truth)));
  }
  Duration delay() const { return (next_ - 1 - shown_->pts) * kFrameDuration; }

  sim::Session session;
  std::function<video::FramePtr(int)> scene = [](int index) {
    return video::own(av_frame_clone(&moving_scene(index)));
  };
  int keyframes = 0;
  int incomplete_pictures = 0;

 private:
  void show(transport::ReceivedPicture picture) {
    incomplete_pictures += picture.is_complete ? 0 : 1;
    const std::int64_t index = (picture.timestamp + 1500) / 3000;
    for (const video::TimedUnit& timed :
         concealer_
             .process({{std::move(picture.units)}, {picture.presentation}},
                      conceal::Concealer::Continuity::kUnknown)
             .units) {
      for (video::FramePtr& frame : decoder_.decode(timed.unit, index)) {
        shown_ = std::move(frame);
      }
    }
  }

  media::PlannedEncoder encoder_{{{kFormat.width, kFormat.height}}, {kCeiling}};
  conceal::Concealer concealer_;
  video::Decoder decoder_;
  video::FramePtr shown_;
  int next_ = 0;
};

TEST(FittedLink, ACleanLinkGetsEveryPictureAndOneKeyframe) {
  FittedLink link("10000");
  link.play_until(7);
  EXPECT_EQ(link.keyframes, 1);
  EXPECT_EQ(link.status().kbit_per_second, kCeiling);
  EXPECT_EQ(link.session.sender.stats().sent.pictures, 210U);
  EXPECT_GT(link.psnr(), 42);
}

TEST(FittedLink, AMovingSceneLosesSizeInAFallAndRegainsIt) {
  FittedLink link("2500@2+150@6+2500");
  link.play_until(7);
  EXPECT_LE(link.status().size.height, 270);
  EXPECT_GT(link.psnr(), 31);
  EXPECT_LT(link.delay(), 400ms);
  link.play_until(12);
  EXPECT_EQ(link.status().size.height, 360);
  EXPECT_GT(link.psnr(), 40);
  EXPECT_LE(link.keyframes, 5);
}

TEST(FittedLink, AStillSceneKeepsItsSharpBackgroundInAFall) {
  FittedLink link("2500@3+90");
  link.scene = still_scene;
  link.play_until(10);
  EXPECT_EQ(link.status().size.height, 360);
  EXPECT_EQ(link.keyframes, 1);
  EXPECT_GT(link.psnr(), 31);
}

TEST(FittedLink, OnANarrowLossyLinkAPictureWaitsForItsRepair) {
  FittedLink link("250");
  link.play_until(8);
  const int keyframes = link.keyframes;
  const int incomplete = link.incomplete_pictures;
  // One packet is lost, and so are the NACKs until it is too late.
  const Time start = link.session.now();
  link.session.forward.loses = [is_first = true](ByteCount size, Time) mutable {
    return size > ByteCount(300) && std::exchange(is_first, false);
  };
  link.session.back.loses = [start](ByteCount, Time now) { return now < start + 300ms; };
  link.play_until(11);
  EXPECT_GT(link.session.sender.stats().answers.retransmitted_packets, 0U);
  EXPECT_EQ(link.incomplete_pictures, incomplete);
  EXPECT_EQ(link.keyframes, keyframes);
}

}  // namespace
}  // namespace triage::encode
