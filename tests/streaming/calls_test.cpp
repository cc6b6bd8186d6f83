// Callers, listeners and stream-ids, in real time on loopback and behind real NAT.

#include <gtest/gtest.h>

#include <mutex>
#include <thread>

#include "tests/support/elements.hpp"
#include "tests/support/namespaces.hpp"
#include "tests/support/patience.hpp"

namespace triage {
namespace {

using namespace std::chrono_literals;
using test::Pipeline;

std::string camera_of(int width, const std::string& sink) {
  return "videotestsrc is-live=true pattern=ball ! video/x-raw,format=I420,height=64,width=" +
         std::to_string(width) + " ! x264enc tune=zerolatency key-int-max=10000 ! triagesink " +
         sink + " ";
}

std::string screen_of(const std::string& source) {
  return "triagesrc " + source +
         " ! avdec_h264 ! video/x-raw,format=I420 ! appsink name=out sync=false async=false";
}

// Of the first picture, which tells the streams apart. Zero if none comes.
std::size_t width_seen_by(Pipeline& screen, Duration patience = 10s) {
  const gst::BufferPtr buffer = screen.pull(patience);
  return buffer ? gst_buffer_get_size(buffer.get()) * 2 / 3 / 64 : 0;
}

// The messages of a pipeline that are not errors or warnings, a line each.
class News {
 public:
  explicit News(const Pipeline& pipeline) : bus_(gst_element_get_bus(pipeline.get())) {
    gst_bus_set_sync_handler(bus_.get(), on_message, this, nullptr);
  }
  ~News() { gst_bus_set_sync_handler(bus_.get(), nullptr, nullptr, nullptr); }
  News(const News&) = delete;
  News& operator=(const News&) = delete;

  bool brings(const std::string& pattern) {
    return test::comes_true([&] {
      const std::lock_guard lock(mutex_);
      return g_regex_match_simple(pattern.c_str(), lines_.c_str(), {}, {}) != FALSE;
    });
  }

 private:
  static GstBusSyncReply on_message(GstBus* /*bus*/, GstMessage* message, gpointer news) {
    auto& self = *static_cast<News*>(news);
    if (GST_MESSAGE_TYPE(message) == GST_MESSAGE_ELEMENT) {
      const gst::GlibPtr<gchar> text(gst_structure_to_string(gst_message_get_structure(message)));
      const std::lock_guard lock(self.mutex_);
      self.lines_ += std::string(text.get()) + '\n';
    }
    return GST_BUS_PASS;
  }

  gst::ObjectPtr<GstBus> bus_;
  std::mutex mutex_;
  std::string lines_;
};

class Calls : public testing::Test {
 protected:
  static bool warns(Pipeline& pipeline, const std::string& text) {
    return test::comes_true([&] { return pipeline.warnings().find(text) != std::string::npos; });
  }

  const std::string uri_ = "uri=triage://127.0.0.1:" + std::to_string(test::free_port());
  const std::string listener_ = uri_ + "?mode=listener";
  const std::string caller_ = uri_ + "?mode=caller";
};

TEST_F(Calls, ViewersComeAndGoAndAreAnnounced) {
  Pipeline camera(camera_of(64, listener_ + " name=sink max-viewers=2 stats-interval=50"));
  News news(camera);
  camera.play();
  Pipeline first(screen_of(caller_ + " stream-id=front"));
  first.play();
  EXPECT_EQ(width_seen_by(first), 64U);
  EXPECT_TRUE(news.brings(R"(triage-peer-connected.*127\.0\.0\.1.*front.*peers=\(uint\)1)"));

  std::optional<Pipeline> second(screen_of(caller_));
  second->play();
  EXPECT_EQ(width_seen_by(*second), 64U);
  EXPECT_TRUE(news.brings(R"(triage-stats.*receivers=\(guint64\)2)"));
  Pipeline third(screen_of(caller_));
  third.play();
  EXPECT_TRUE(warns(third, "raise its max-viewers")) << third.warnings();

  second.reset();
  EXPECT_TRUE(news.brings(R"(triage-peer-disconnected.*peers=\(uint\)1)"));
  EXPECT_EQ(width_seen_by(third), 64U);
  EXPECT_EQ(first.warnings() + first.errors(), "");
}

TEST_F(Calls, SeveralStreamsShareAPortInBothDirections) {
  Pipeline cameras(camera_of(64, listener_ + " stream-id=a") +
                   camera_of(96, listener_ + " stream-id=b passphrase=sesame-sesame"));
  cameras.play();
  Pipeline ingest(screen_of(uri_ + " stream-id=a"));
  ingest.play();
  Pipeline pusher(camera_of(128, uri_ + " stream-id=a"));
  pusher.play();
  Pipeline first(screen_of(caller_ + "&stream-id=a"));
  first.play();
  Pipeline second(screen_of(caller_ + "&stream-id=b&passphrase=sesame-sesame"));
  second.play();
  EXPECT_EQ(width_seen_by(first), 64U);
  EXPECT_EQ(width_seen_by(second), 96U);
  EXPECT_EQ(width_seen_by(ingest), 128U);

  Pipeline twin(screen_of(uri_ + " stream-id=a"));
  EXPECT_EQ(gst_element_set_state(twin.get(), GST_STATE_PAUSED), GST_STATE_CHANGE_FAILURE);
  EXPECT_NE(twin.errors().find("a stream-id of its own"), std::string::npos) << twin.errors();
}

TEST_F(Calls, ARefusedCallerIsToldWhy) {
  Pipeline cameras(camera_of(64, listener_ + " stream-id=open") +
                   camera_of(64, listener_ + " stream-id=locked passphrase=sesame-sesame"));
  cameras.play();
  const std::vector<std::pair<std::string, std::string>> cases = {
      {screen_of(caller_ + "&stream-id=a%0Ab"), R"(the stream-id 'a\u000ab' is unknown)"},
      {screen_of(caller_), "the caller has no stream-id"},
      {screen_of(caller_ + "&stream-id=locked"), "only the listener has a passphrase"},
      {screen_of(caller_ + "&stream-id=open&passphrase=sesame-sesame"), "only the caller has"},
      {screen_of(caller_ + "&stream-id=locked&passphrase=sesame-simsim"), "passphrase is wrong"},
      {camera_of(64, uri_ + " stream-id=open"), "both ends send"},
      {camera_of(64, uri_), "both ends send"},
  };
  for (const auto& [line, reason] : cases) {
    Pipeline caller(line);
    caller.play();
    EXPECT_TRUE(warns(caller, reason)) << line << caller.warnings();
    EXPECT_EQ(caller.warnings().find("sesame"), std::string::npos);
  }
  EXPECT_TRUE(warns(cameras, "a call from 127.0.0.1:"));
}

TEST_F(Calls, AnApplicationChoosesCallersAndTheirPassphrases) {
  Pipeline screen(screen_of(uri_ + " name=src"));
  const auto accepts = +[](GstElement*, const char* address, const char* stream_id) -> gboolean {
    return g_str_has_prefix(address, "127.0.0.1:") && g_str_has_prefix(stream_id, "drone");
  };
  const auto passphrase_for = +[](GstElement*, const char* /*address*/, const char* stream_id) {
    return g_strconcat("secret of ", stream_id, nullptr);
  };
  g_signal_connect(screen.element("src"), "accept-caller", G_CALLBACK(accepts), nullptr);
  g_signal_connect(screen.element("src"), "choose-passphrase", G_CALLBACK(passphrase_for), nullptr);
  screen.play();

  // The first does not call until it is asked to, and must not get past the signals so.
  for (const char* settings : {"", " stream-id=robot"}) {
    Pipeline stranger(camera_of(96, uri_ + settings));
    stranger.play();
    EXPECT_TRUE(warns(stranger, "application does not accept")) << stranger.warnings();
  }
  Pipeline drone(camera_of(64, uri_ + " stream-id=drone7 passphrase=\"secret of drone7\""));
  drone.play();
  EXPECT_EQ(width_seen_by(screen), 64U);
  Pipeline rival(camera_of(96, uri_ + " stream-id=drone8 passphrase=\"secret of drone8\""));
  rival.play();
  EXPECT_TRUE(warns(rival, "another sender has this stream")) << rival.warnings();
}

TEST_F(Calls, ACallerDoesNotDisplaceASenderThatMadeNoCall) {
  Pipeline screen(screen_of(uri_));
  screen.play();
  std::optional<Pipeline> first(camera_of(64, uri_));
  first->play();
  EXPECT_EQ(width_seen_by(screen), 64U);
  Pipeline second(camera_of(96, uri_ + " stream-id=a"));
  second.play();
  EXPECT_TRUE(warns(second, "another sender has this stream")) << second.warnings();
  first.reset();
  EXPECT_TRUE(test::comes_true([&] { return width_seen_by(screen, 10ms) == 96; }));
}

TEST_F(Calls, AFileThatCallsLosesNoPicture) {
  const test::Stream video = test::encode({"", 30, 30, 300, {64, 64}});
  for (const char* settings : {" stream-id=a", " passphrase=sesame-sesame"}) {
    Pipeline receiver("triagesrc name=src " + uri_ + settings + " ! appsink name=out async=false");
    receiver.play();
    Pipeline sender("appsrc name=in format=time caps=" + std::string(test::kByteStream) +
                    " ! triagesink " + uri_ + settings);
    sender.play();
    for (const video::TimedUnit& timed : video) {
      sender.push(timed);
    }
    sender.end_input();
    ASSERT_TRUE(sender.wait()) << sender.errors();
    test::Stream got;
    while (const gst::BufferPtr buffer = receiver.pull(400ms)) {
      got.push_back(pipelines::to_unit(buffer.get()));
    }
    EXPECT_TRUE(test::slices_of(got) == test::slices_of(video)) << settings;
    EXPECT_EQ(receiver.stat("src", "unauthenticated-packets"), 0U) << settings;
    EXPECT_EQ(receiver.warnings() + sender.warnings(), "");
  }
}

TEST_F(Calls, TwoCallersOrTwoListenersAreToldWhatIsWrong) {
  const std::string elsewhere = "uri=triage://127.0.0.1:" + std::to_string(test::free_port());
  Pipeline callers(camera_of(64, elsewhere) + screen_of(elsewhere + " mode=caller"));
  Pipeline listeners(camera_of(64, listener_) + screen_of(listener_));
  News news(listeners);
  callers.play();
  listeners.play();
  EXPECT_TRUE(warns(callers, "two callers never meet"));
  EXPECT_TRUE(news.brings("triage-no-answer.*mode.=caller"));
}

TEST(Nat, PushPullAndRelaySurviveARebindingAndEachEndsRestart) {
  if (!test::has_namespaces()) {
    GTEST_SKIP() << "this system does not let the test make network namespaces";
  }
  const test::Folder folder;
  const test::Ran ran =
      test::shell("unshare -rnm bash \"$TRIAGE_SOURCE_DIR/tests/streaming/nat\" " + folder / "");
  EXPECT_EQ(ran.status, 0) << ran.output;
}

}  // namespace
}  // namespace triage
