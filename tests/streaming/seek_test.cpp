// Seeks and pauses at the sender, with every mix of video, sound and data.

#include <gtest/gtest.h>

#include <thread>

#include "tests/support/elements.hpp"
#include "tests/support/patience.hpp"

namespace triage {
namespace {

using namespace std::chrono_literals;
using test::Pipeline;

// A pad of triagesink, and a source for it that can seek. Each gives 25 buffers a second.
struct Feed {
  const char* pad;
  const char* source;
  const char* file_pad;
  const char* count;  // in the receiver's stats
};

constexpr const char* kSound =
    "audiotestsrc samplesperbuffer=320 ! audio/x-raw,rate=8000,channels=1 ! mulawenc";
constexpr std::array kFeeds = {
    Feed{"sink",
         "videotestsrc ! video/x-raw,format=I420,width=64,height=48,framerate=25/1 ! "
         "x264enc tune=zerolatency key-int-max=10",
         "video_0", "pictures"},
    Feed{"audio_0", kSound, "audio_0", "audio-frames"},
    Feed{"data_0", kSound, "audio_1", "data-buffers"},
};
constexpr std::uint64_t kBuffersASecond = 25;

class SeekingSender {
 public:
  // Without a file, each pad has a source of its own.
  SeekingSender(std::vector<Feed> feeds, const std::string& file)
      : feeds_(std::move(feeds)),
        receiver_("triagesrc name=r" + uri_ + " r.src ! fakesink sync=false async=false"),
        sender_(describe(file)) {
    receiver_.play();
    sender_.play();
  }

  void play_through_all() {
    SCOPED_TRACE(description_);
    expect_real_time("at the start", [] {});
    expect_real_time("after a flushing seek", [&] { seek(GST_SEEK_FLAG_FLUSH); });
    pause();
    expect_real_time("after a pause", [&] { sender_.play(); });
    pause();
    seek(GST_SEEK_FLAG_FLUSH);
    expect_real_time("after a seek in a pause", [&] { sender_.play(); });
    expect_real_time("in a loop of segments", [&] {
      seek(GST_SEEK_FLAG_FLUSH | GST_SEEK_FLAG_SEGMENT, 400 * GST_MSECOND);
      // A seek that does not flush would block for good in PAUSED.
      EXPECT_EQ(gst_element_get_state(sender_.get(), nullptr, nullptr, 10 * GST_SECOND),
                GST_STATE_CHANGE_SUCCESS);
      const gst::ObjectPtr<GstBus> bus(gst_element_get_bus(sender_.get()));
      EXPECT_TRUE(gst::MessagePtr(
          gst_bus_timed_pop_filtered(bus.get(), 10 * GST_SECOND, GST_MESSAGE_SEGMENT_DONE)));
      seek(GST_SEEK_FLAG_SEGMENT);
    });
    seek(GST_SEEK_FLAG_FLUSH, 200 * GST_MSECOND);
    EXPECT_TRUE(sender_.wait(10s));
    expect_real_time("after a seek at the end", [&] { seek(GST_SEEK_FLAG_FLUSH); });
    EXPECT_EQ(sender_.errors() + receiver_.errors(), "");
  }

 private:
  std::string describe(const std::string& file) {
    description_ = "triagesink name=s" + uri_;
    description_ += file.empty() ? "" : " filesrc location=" + file + " ! matroskademux name=d";
    for (const Feed& feed : feeds_) {
      description_ += file.empty() ? std::string(" ") + feed.source
                                   : std::string(" d.") + feed.file_pad + " ! queue";
      description_ += std::string(" ! s.") + feed.pad;
    }
    return description_;
  }

  void seek(int flags, GstClockTime stop = 20 * GST_SECOND) {
    EXPECT_TRUE(gst_element_seek(sender_.get(), 1, GST_FORMAT_TIME, GstSeekFlags(flags),
                                 GST_SEEK_TYPE_SET, 0, GST_SEEK_TYPE_SET, gint64(stop)));
  }

  void pause() {
    gst_element_set_state(sender_.get(), GST_STATE_PAUSED);
    std::this_thread::sleep_for(700ms);
  }

  // A second of each stream must come, and none may run ahead of the clock.
  void expect_real_time(const char* when, const std::function<void()>& action) {
    constexpr double kUnderWay = 0.35;  // seconds: the receiver's latency, and a few buffers
    const auto began = std::chrono::steady_clock::now();
    const auto seconds = [&] { return to_seconds(std::chrono::steady_clock::now() - began); };
    std::vector<std::uint64_t> before;
    for (const Feed& feed : feeds_) {
      before.push_back(receiver_.stat("r", feed.count));
    }
    action();
    for (std::size_t index = 0; index < feeds_.size(); ++index) {
      const auto count = [&] { return receiver_.stat("r", feeds_[index].count) - before[index]; };
      EXPECT_TRUE(test::comes_true([&] { return count() >= kBuffersASecond; })) << when;
      const auto played = static_cast<double>(count()) / kBuffersASecond;
      EXPECT_LT(played, seconds() + kUnderWay) << feeds_[index].pad << ' ' << when;
    }
    EXPECT_LT(seconds(), 2.5) << when;
  }

  std::vector<Feed> feeds_;
  std::string uri_ = " uri=triage://127.0.0.1:" + std::to_string(test::free_port());
  std::string description_;
  Pipeline receiver_;
  Pipeline sender_;
};

void play_every_mix(const std::string& file) {
  std::vector<std::jthread> players;
  for (unsigned mix = 1; mix < 1U << kFeeds.size(); ++mix) {
    std::vector<Feed> feeds;
    for (std::size_t index = 0; index < kFeeds.size(); ++index) {
      if ((mix >> index & 1U) != 0) {
        feeds.push_back(kFeeds[index]);
      }
    }
    players.emplace_back(&SeekingSender::play_through_all,
                         std::make_unique<SeekingSender>(feeds, file));
  }
}

TEST(Seeks, SourcesOfTheirOwnGoOnInRealTime) {
  play_every_mix("");
}

TEST(Seeks, AFileGoesOnInRealTime) {
  const test::Folder folder;
  std::string description = "matroskamux name=m ! filesink location=" + folder / "a.mkv";
  for (const Feed& feed : kFeeds) {
    std::string source = feed.source;
    description += ' ' + source.insert(source.find(' '), " num-buffers=250") + " ! queue ! m.";
  }
  Pipeline writer(description);
  writer.play();
  ASSERT_TRUE(writer.wait()) << writer.errors();
  play_every_mix(folder / "a.mkv");
}

}  // namespace
}  // namespace triage
