#include <gtest/gtest.h>

#include "core/base/random.hpp"
#include "tests/support/transmission.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

using test::Reception;
using test::Stream;

constexpr ProtectionSettings kPlain = {
    .scheme = Scheme::kEqual, .overhead_percent = 0, .loss_percent = 0};

TEST(PlayoutClock, SmoothsJitterAndFollowsDrift) {
  for (const double drift : {-1e-4, 1e-4}) {
    PlayoutClock clock;
    Random random(1);
    std::optional<Time> previous;
    for (std::uint32_t picture = 0; picture < 30 * 3600; ++picture) {
      const Time sent(from_seconds(picture / 30.0 * (1 + drift)));
      const Time shown = clock.presentation_time(0xf0000000 + 3000 * picture,
                                                 sent + from_seconds(0.03 * random.uniform()),
                                                 PlayoutClock::Pace::kLive);
      ASSERT_NEAR(to_seconds(shown - previous.value_or(shown - test::kFrameDuration)), 1 / 30.0,
                  0.0004);
      ASSERT_NEAR(to_seconds(shown - sent), 0, picture < 300 ? 0.03 : 0.004);
      previous = shown;
    }
  }
}

TEST(PlayoutClock, KeepsItsSpacingThroughAStallThatTheLatencyHides) {
  PlayoutClock clock;
  for (std::uint32_t picture = 0; picture < 200; ++picture) {
    const Time sent(from_seconds(picture / 30.0));
    const Time arrival = picture < 60 ? sent : std::max(sent, Time(3800ms));
    const Time shown =
        clock.presentation_time(3000 * picture, arrival, PlayoutClock::Pace::kLive, 2s);
    ASSERT_NEAR(to_seconds(shown - sent), 0, 0.02) << picture;
  }
}

TEST(PlayoutClock, ALateFirstPictureLeavesNoLastingDelay) {
  for (const Duration wait : {60ms, 160ms, 300ms, 2000ms}) {
    PlayoutClock clock;
    for (std::uint32_t picture = 0; picture < 200; ++picture) {
      const Time sent(from_seconds(picture / 30.0));
      const Time shown = clock.presentation_time(3000 * picture, std::max(sent, Time(wait)),
                                                 PlayoutClock::Pace::kLive, 300ms);
      if (sent > Time(wait + 3s)) {
        ASSERT_LT(shown - sent, 5ms) << to_seconds(wait) << ' ' << picture;
      }
    }
  }
}

// The last picture's lead over its arrival, after a stall from 2 s to 5 s. The backlog then drains
// at `speed` times real time; at 1 it never does, as if the sender's clock had stood still.
double lead_after_stall(double speed) {
  PlayoutClock clock;
  Time previous = Time::min();
  Time arrival;
  for (std::uint32_t picture = 0; picture < 1500; ++picture) {
    const double sent = picture / 30.0;
    arrival = Time(from_seconds(sent < 2 ? sent : std::max(sent, 5 + (sent - 2) / speed)));
    const Time shown =
        clock.presentation_time(3000 * picture, arrival, PlayoutClock::Pace::kLive, 200ms);
    EXPECT_GT(shown, std::exchange(previous, shown)) << picture << " at the speed " << speed;
  }
  return to_seconds(previous - arrival);
}

TEST(PlayoutClock, NeitherRunsBackNorKeepsADelayAfterALongStall) {
  for (const double speed : {1.0, 1.1, 2.5, 100.0}) {
    EXPECT_NEAR(lead_after_stall(speed), 0, 0.25) << speed;
  }
}

TEST(PlayoutClock, ShowsNoBPictureBeforeItArrives) {
  const Stream stream = test::encode({.x264_options = "bframes=3:b-adapt=0"});
  const Reception received = test::receive(test::transmit(stream, kPlain).packets, {});
  for (std::size_t picture = 10; picture < stream.size(); ++picture) {
    EXPECT_GE(*received.stream[picture].timing.pts + 1ms, received.released_at[picture]) << picture;
    const Duration spacing =
        *received.stream[picture].timing.pts - *received.stream[picture - 1].timing.pts;
    EXPECT_NEAR(to_seconds(spacing),
                to_seconds(*stream[picture].timing.pts - *stream[picture - 1].timing.pts), 0.001)
        << picture;
  }
}

TEST(PlayoutClock, KeepsTheDisplayOrderWhileItLearnsOfReordering) {
  const Stream stream = test::encode({.x264_options = "bframes=3:b-adapt=0"});
  const Reception received = test::receive(test::transmit(stream, kPlain).packets, {});
  const test::Decoded decoded = test::decode(received.stream);
  ASSERT_EQ(decoded.frames.size(), stream.size());
  for (std::size_t frame = 1; frame < stream.size(); ++frame) {
    EXPECT_GT(Duration(decoded.frames[frame]->pts - decoded.frames[frame - 1]->pts), 32ms) << frame;
  }
}

}  // namespace
}  // namespace triage::transport
