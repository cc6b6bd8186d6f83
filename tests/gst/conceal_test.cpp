// h264conceal among other elements, under a test clock.

#include <gtest/gtest.h>

#include <algorithm>

#include "tests/support/elements.hpp"

namespace triage::gst {
namespace {

using namespace std::chrono_literals;
using pipelines::to_buffer;
using test::Stream;

constexpr Duration kViewerLatency = 200ms;
constexpr int kFirstLost = 25;

Stream footage_with(const std::string& options, int frames) {
  return test::encode({options, frames, 60, 60, {96, 64}});
}

// Plays the stream, less `lost` pictures, as it would arrive. `take` gets each buffer that leaves
// and the time.
void play_outage(const test::Harness& harness, const Stream& stream, int lost,
                 const std::function<void(BufferPtr, Time)>& take) {
  for (int index = 0; index < std::ssize(stream); ++index) {
    if (index >= kFirstLost && index < kFirstLost + lost) {
      continue;
    }
    BufferPtr buffer = to_buffer({stream[index].unit, {stream[index].timing.pts}});
    GST_BUFFER_FLAG_SET(buffer.get(), index == kFirstLost + lost ? GST_BUFFER_FLAG_DISCONT : 0);
    const Time now = Time(test::kFrameDuration * index);
    harness.push_at(now, std::move(buffer));
    for (BufferPtr& out : harness.take_all()) {
      take(std::move(out), now);
    }
  }
}

void announce_latency(const test::Harness& harness, Duration latency) {
  gst_harness_push_upstream_event(harness.get(), gst_event_new_latency(to_clock_time(latency)));
}

// The longest time without a new picture on a screen that reports lateness as GstBaseSink does.
Duration longest_freeze(const Stream& stream, int lost) {
  const test::Harness harness("h264conceal ! avdec_h264 max-threads=1", test::kByteStream);
  announce_latency(harness, kViewerLatency);
  Time latest;
  Duration longest{};
  play_outage(harness, stream, lost, [&](BufferPtr frame, Time now) {
    const Time due = *to_time(GST_BUFFER_PTS(frame.get())) + kViewerLatency;
    gst_harness_push_upstream_event(
        harness.get(),
        gst_event_new_qos(GST_QOS_TYPE_UNDERFLOW, 1, std::max(now - due, Duration()).count(),
                          GST_BUFFER_PTS(frame.get())));
    if (due >= now) {
      longest = std::max(longest, due - std::exchange(latest, due));
    }
  });
  return std::max(longest, *stream.back().timing.pts - latest);
}

TEST(Outage, FreezesTheScreenNoLongerThanItLasts) {
  for (const char* options : {"bframes=0", "bframes=3:b-adapt=0"}) {
    const Stream stream = footage_with(options, 300);
    for (const int lost : {12, 35, 60, 200}) {
      EXPECT_LT(longest_freeze(stream, lost), test::kFrameDuration * (lost + 5))
          << options << ", " << lost << " pictures";
    }
  }
}

Stream mended_after_outage(const Stream& stream, int lost, Duration latency) {
  const test::Harness harness("h264conceal", test::kByteStream);
  announce_latency(harness, latency);
  Stream mended;
  play_outage(harness, stream, lost, [&](BufferPtr buffer, Time) {
    mended.push_back(pipelines::to_unit(buffer.get()));
    // A video sink reports this even with sync=false.
    gst_harness_push_upstream_event(harness.get(), gst_event_new_qos(GST_QOS_TYPE_OVERFLOW, 1, 0,
                                                                     GST_BUFFER_PTS(buffer.get())));
  });
  return mended;
}

TEST(Outage, LeavesARecordingEveryPictureAtItsTime) {
  const Stream stream = footage_with("bframes=0", 120);
  const Stream mended = mended_after_outage(stream, 60, Duration());
  EXPECT_EQ(test::decode(mended).errors, "");
  ASSERT_EQ(mended.size(), stream.size());
  for (std::size_t index = 0; index < stream.size(); ++index) {
    EXPECT_LT(std::chrono::abs(*mended[index].timing.pts - *stream[index].timing.pts), 1ms);
  }
}

TEST(Outage, GivesAViewerFewMadePicturesAndALegalStream) {
  for (const char* options : {"bframes=0:ref=3", "bframes=2:b-adapt=0", "bframes=3:b-adapt=0"}) {
    const Stream stream = footage_with(options, 150);
    const std::vector<std::uint32_t> clean = test::checksums(test::decode(stream));
    for (const int lost : {24, 25, 26, 27, 35, 60, 61, 62, 63}) {
      const test::Decoded decoded = test::decode(mended_after_outage(stream, lost, kViewerLatency));
      const std::vector<std::uint32_t> shown = test::checksums(decoded);
      EXPECT_EQ(decoded.errors, "") << options << ", " << lost;
      EXPECT_GE(std::ssize(shown), 150 - lost) << options << ", " << lost;
      EXPECT_LE(std::ssize(shown), 150 - lost + 24) << options << ", " << lost;
      EXPECT_TRUE(std::equal(shown.end() - 30, shown.end(), clean.end() - 30));
    }
  }
}

std::string warnings_for(const Stream& stream, bool ends) {
  test::Pipeline pipeline(std::string("appsrc name=in format=time caps=") + test::kByteStream +
                          " ! h264conceal ! fakesink async=false");
  pipeline.play();
  for (const video::TimedUnit& timed : stream) {
    pipeline.push(timed);
  }
  // A picture that plays in the end leaves the end of the stream no reason to warn.
  if (!ends) {
    pipeline.push(footage_with("bframes=0", 1).front());
  }
  pipeline.end_input();
  EXPECT_TRUE(pipeline.wait());
  return pipeline.warnings();
}

Stream without_parameter_sets(int frames) {
  Stream stream = footage_with("bframes=0", frames);
  for (video::TimedUnit& timed : stream) {
    std::erase_if(timed.unit.nals, [&](ByteView nal) { return timed.unit.is_parameter_set(nal); });
  }
  return stream;
}

TEST(Stall, WarnsOnceOfParameterSetsThatNeverCome) {
  for (const std::string& warnings : {warnings_for(without_parameter_sets(200), false),
                                      warnings_for(without_parameter_sets(10), true)}) {
    EXPECT_NE(warnings.find("SPS and PPS) have not come"), std::string::npos) << warnings;
    EXPECT_NE(warnings.find("config-interval"), std::string::npos);
    EXPECT_EQ(warnings.find("nothing can play"), warnings.rfind("nothing can play"));
  }
}

TEST(Stall, WarnsOfBuffersWithoutSlices) {
  const Stream stream(100, {{{{0x40, 0x01, 0x0c}}}});
  EXPECT_NE(warnings_for(stream, false).find("no H.264 slices"), std::string::npos);
}

TEST(Stall, IsNotTheWaitForTheNextKeyframe) {
  EXPECT_EQ(warnings_for(without_parameter_sets(59), false), "");
}

}  // namespace
}  // namespace triage::gst
