// The bridge's handling of time, in virtual time.

#include <gtest/gtest.h>

#include "net/clock.hpp"
#include "tests/support/streams.hpp"
#include "tools/bridge/timing/decoding_times.hpp"
#include "tools/bridge/timing/jitter_buffer.hpp"
#include "tools/bridge/timing/pipe_pace.hpp"
#include "tools/bridge/timing/schedule.hpp"
#include "tools/bridge/timing/splicer.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

const TrackPtr kVideo = std::make_shared<Track>();
const TrackPtr kSound = std::make_shared<Track>(Track{Track::Kind::kSound, "audio_0"});
const TrackPtr kData = std::make_shared<Track>(Track{Track::Kind::kData, "data_0"});
constexpr Duration kFrame = 40ms;

Frame frame_at(const TrackPtr& track, Duration time, std::size_t size = 1) {
  return {track, Bytes(size), Time(time), Time(time), kFrame};
}

Duration placed(Splicer& splicer, const TrackPtr& track, Duration stamp, Duration arrival) {
  Frame frame = frame_at(track, stamp);
  std::ignore = splicer.place(frame, Time(arrival));
  return frame.dts.time_since_epoch();
}

// The sound comes `lag` behind the pictures, or ahead of them, so either may meet the jump first.
TEST(Splicer, SoundKeepsItsPlaceAcrossAJump) {
  for (const Duration jump : {Duration(-10h), Duration(-520ms), Duration(5s), Duration(10h)}) {
    for (const Duration lag : {-320ms, 0ms, 320ms}) {
      Splicer splicer(1s);
      const auto stamp = [&](Duration time) { return 20h + time + (time < 4s ? 0s : jump); };
      for (Duration now{}; now < 8s; now += kFrame) {
        const Duration picture = placed(splicer, kVideo, stamp(now), now);
        const Duration sound = placed(splicer, kSound, stamp(now - lag), now);
        ASSERT_EQ(picture, now) << jump.count() << ' ' << lag.count();
        if (now < 3s || now > 5s) {
          ASSERT_EQ(picture - sound, lag) << jump.count() << ' ' << now.count();
        }
      }
    }
  }
}

TEST(Splicer, ARestartGoesOnAtTheTimeOfItsArrival) {
  Splicer splicer(1s);
  EXPECT_EQ(placed(splicer, kVideo, 5s, 100s), 100s);
  splicer.restart();
  EXPECT_EQ(placed(splicer, kVideo, 5040ms, 160s), 160s);
  EXPECT_EQ(placed(splicer, kSound, 5000ms, 160s), 159'960ms);
}

TEST(Splicer, APauseShowsAlthoughTheLastPictureCameAfterIt) {
  Splicer splicer(1s);
  placed(splicer, kVideo, 5s, 100s);
  EXPECT_EQ(placed(splicer, kVideo, 5040ms, 100'900ms), 100'040ms);
  EXPECT_EQ(placed(splicer, kVideo, 0s, 100'900ms), 100'895ms);
}

TEST(Splicer, DataWithWildTimesMovesNoPicture) {
  Splicer splicer(1s);
  placed(splicer, kVideo, 5s, 100s);
  EXPECT_EQ(placed(splicer, kData, 5020ms, 100s), 100'020ms);
  EXPECT_EQ(placed(splicer, kData, 9h, 100s), 100'040ms);
  EXPECT_EQ(placed(splicer, kVideo, 5040ms, 100'040ms), 100'040ms);
}

// How long a frame that comes at `arrival` will wait.
Duration wait_of(JitterBuffer& buffer, const TrackPtr& track, Duration stamp, Duration arrival) {
  buffer.take(frame_at(track, stamp), Time(arrival));
  return stamp + buffer.delay() - arrival;
}

// Sound comes in bursts of eight frames, as from FFmpeg, for an hour.
TEST(JitterBuffer, PicturesWaitForTheirSoundAndDriftPilesNothingUp) {
  for (const double pace : {0.999, 1.001}) {
    JitterBuffer buffer;
    buffer.restart(true);
    for (int picture = 0; picture < 25 * 3600; ++picture) {
      const Duration now = from_seconds(to_seconds(picture * kFrame) * pace);
      const Duration wait = wait_of(buffer, kVideo, picture * kFrame, now);
      ASSERT_GT(wait, 7 * kFrame - 1ms) << picture;
      ASSERT_TRUE(picture <= 7 || wait < 7 * kFrame + 15ms) << picture;
      if (picture % 8 == 7) {
        wait_of(buffer, kSound, (picture - 7) * kFrame, now);
      }
    }
  }
}

TEST(JitterBuffer, BurstsLeaveEvenly) {
  JitterBuffer buffer;
  for (int picture = 0; picture < 1000; ++picture) {
    wait_of(buffer, kVideo, picture * kFrame, (picture / 8 + 1) * 8 * kFrame);
    ASSERT_EQ(buffer.delay(), 8 * kFrame);
  }
}

TEST(JitterBuffer, TheDelayOfAStallOrOfSoundThatNeverCameIsWorkedOff) {
  JitterBuffer buffer;
  buffer.restart(true);
  for (Duration stamp{}; stamp < 240s; stamp += kFrame) {
    const bool is_stalled = stamp >= 120s && stamp < 123s;
    const Duration wait = wait_of(buffer, kVideo, stamp, is_stalled ? 123s : stamp);
    ASSERT_LE(wait, 1s);
    ASSERT_TRUE(stamp % 120s < 100s || wait == 0s) << to_seconds(stamp);
  }
}

TEST(PipePace, AFileIsPacedFromItsFirstPicture) {
  PipePace pace;
  pace.depart(frame_at(kVideo, 0s), {.short_reads = 9}, Time());
  EXPECT_EQ(pace.depart(frame_at(kVideo, 500ms), {.short_reads = 1}, Time()), Time(499'500us));
}

TEST(PipePace, AnEncoderWithAFastClockIsNotKeptWaiting) {
  PipePace pace;
  for (int picture = 0; picture < 10'000; ++picture) {
    const Time now(picture * 39ms);
    const Time due = pace.depart(frame_at(kVideo, picture * kFrame), {30ms, 1}, now);
    ASSERT_LT(due - now, 5ms) << picture;
  }
}

TEST(DecodingTimes, TheyRiseAndNeverPassThePresentation) {
  DecodingTimes times;
  video::OutlineReader reader;
  std::optional<Time> last;
  int reordered = 0;
  for (const Duration start : {0s, 60s}) {
    for (const video::TimedUnit& timed :
         test::encode({.x264_options = "bframes=3:b-adapt=0", .frames = 30})) {
      const Time pts = *timed.timing.pts + start;
      const Time dts = times.next(reader.read(timed.unit), pts);
      EXPECT_LE(dts, pts);
      EXPECT_LT(pts - dts, 300ms);
      EXPECT_GT(dts - last.value_or(Time(-1s)), 20ms);
      reordered += dts == pts ? 1 : 0;
      last = dts;
    }
  }
  EXPECT_GT(reordered, 0);
  EXPECT_LT(reordered, 40);
}

TEST(Schedule, FramesWaitForTheirTimeAndKeepTheirTracksOrder) {
  Schedule schedule;
  const Time now = udp::steady_now();
  schedule.push(frame_at(kVideo, 1s), now + 1h);
  schedule.push(frame_at(kVideo, 2s), now);
  schedule.push(frame_at(kSound, 3s), now);
  EXPECT_EQ(schedule.take_new_tracks().size(), 2);
  EXPECT_EQ(schedule.pop(0s).value().pts, Time(3s));
  EXPECT_FALSE(schedule.pop(0s));
  schedule.hurry();
  EXPECT_EQ(schedule.pop(0s).value().pts, Time(1s));
}

TEST(Schedule, AStuckOutputCostsTheOldestFrames) {
  Schedule schedule({.bytes = ByteCount(25'000)});
  const Time now = udp::steady_now();
  schedule.push(frame_at(kVideo, 0s), now - 6s);
  EXPECT_TRUE(schedule.take_overflow());
  for (const Duration time : {1s, 2s, 3s}) {
    schedule.push(frame_at(kVideo, time, 10'000), now);
  }
  EXPECT_TRUE(schedule.take_overflow());
  EXPECT_EQ(schedule.pop(0s).value().pts, Time(2s));
}

}  // namespace
}  // namespace triage::bridge
