// What triagesink does to a live x264enc and to triageenc, in real time on loopback.

#include <gtest/gtest.h>

#include <atomic>

#include "pipelines/support/narrow_relay.hpp"
#include "tests/support/elements.hpp"
#include "tests/support/patience.hpp"

namespace triage {
namespace {

constexpr int kUsersRate = 2000;  // kbit/s, like all rates here
constexpr int kNarrow = 700;
constexpr int kWide = 100'000;

// With a queue of 200 ms.
pipelines::RelaySettings link_of(int capacity) {
  return {channel::Capacity::from_steps(std::to_string(capacity)),
          ByteCount(std::int64_t{capacity} * 200 / 8)};
}

class SteeredLink {
 public:
  explicit SteeredLink(int capacity, const std::string& sink_properties = "",
                       const std::string& encoder = "x264enc threads=1")
      : relay_(port_, link_of(capacity)),
        receiver_("triagesrc uri=triage://127.0.0.1:" + std::to_string(port_) + " ! fakesink"),
        sender(
            "videotestsrc is-live=true pattern=snow foreground-color=0xffa0a0a0 "
            "background-color=0xff606060 ! video/x-raw,format=I420,width=176,height=144 ! " +
            encoder + " name=encoder tune=zerolatency speed-preset=ultrafast bitrate=" +
            std::to_string(kUsersRate) + " ! queue ! triagesink name=sink uri=triage://127.0.0.1:" +
            std::to_string(relay_.port()) + ' ' + sink_properties) {
    receiver_.play();
  }

  int encoder_rate() const { return number("encoder", "bitrate"); }
  int target() const { return number("sink", "target-bitrate"); }

  void call_on(const char* element, const char* signal, void (*handler)(SteeredLink*)) {
    g_signal_connect_swapped(sender.element(element), signal, G_CALLBACK(handler), this);
  }

  std::atomic<int> calls = 0;  // for handlers to count

 private:
  int number(const char* element, const char* property) const {
    int value = 0;
    g_object_get(sender.element(element), property, &value, nullptr);
    return value;
  }

  int port_ = test::free_port();
  pipelines::NarrowRelay relay_;
  test::Pipeline receiver_;

 public:
  test::Pipeline sender;
};

TEST(SteeredLink, AWideLinkLeavesTheEncoderUntouched) {
  SteeredLink link(kWide);
  link.call_on("encoder", "notify::bitrate", [](SteeredLink* self) { ++self->calls; });
  link.sender.play();
  ASSERT_TRUE(test::comes_true([&] { return link.sender.stat("sink", "pictures") >= 60; }));
  EXPECT_EQ(link.target(), kUsersRate);
  EXPECT_EQ(link.sender.stat("sink", "target-bitrate"), kUsersRate);
  gst_element_set_state(link.sender.get(), GST_STATE_NULL);
  EXPECT_EQ(link.calls, 0);
}

TEST(SteeredLink, ANarrowLinkLowersTheEncoderInEachRun) {
  SteeredLink link(kNarrow);
  for (int run = 0; run < 2; ++run) {
    link.sender.play();
    ASSERT_TRUE(test::comes_true([&] { return link.encoder_rate() < kNarrow; }));
    EXPECT_TRUE(test::comes_true([&] {
      const auto capacity = static_cast<int>(link.sender.stat("sink", "capacity"));
      return std::abs(capacity - kNarrow) < kNarrow / 3;
    }));
    EXPECT_EQ(link.sender.errors() + link.sender.warnings(), "");
    gst_element_set_state(link.sender.get(), GST_STATE_NULL);
    EXPECT_EQ(link.encoder_rate(), kUsersRate);
  }
}

TEST(SteeredLink, X265IsSteeredToo) {
  SteeredLink link(kNarrow, "", "x265enc option-string=log-level=none");
  link.sender.play();
  EXPECT_TRUE(test::comes_true([&] { return link.encoder_rate() < kNarrow; }));
  EXPECT_EQ(link.sender.errors() + link.sender.warnings(), "");
}

TEST(SteeredLink, ItsSettingsChangeWhilePlaying) {
  SteeredLink link(kNarrow, "congestion-control=stream");
  GObject* sink = G_OBJECT(link.sender.element("sink"));
  link.sender.play();
  ASSERT_TRUE(test::comes_true([&] { return link.target() > 0 && link.target() < kNarrow; }));
  EXPECT_EQ(link.encoder_rate(), kUsersRate);
  gst_util_set_object_arg(sink, "congestion-control", "encoder");
  EXPECT_TRUE(test::comes_true([&] { return link.encoder_rate() < kNarrow; }));
  gst_util_set_object_arg(sink, "min-bitrate", "1234");
  EXPECT_TRUE(test::comes_true([&] { return link.encoder_rate() == 1234; }));
  gst_util_set_object_arg(sink, "congestion-control", "none");
  EXPECT_TRUE(test::comes_true([&] { return link.encoder_rate() == kUsersRate; }));
}

TEST(SteeredLink, AHandlerMayReadTheStatsAndCopyTheTarget) {
  SteeredLink link(kNarrow);
  link.call_on("sink", "notify::target-bitrate", [](SteeredLink* self) {
    EXPECT_EQ(self->sender.stat("sink", "target-bitrate"), self->target());
    g_object_set(self->sender.element("encoder"), "bitrate", self->target(), nullptr);
    self->calls += self->target() < kNarrow ? 1 : 0;
  });
  link.sender.play();
  EXPECT_TRUE(test::comes_true([&] { return link.calls > 0; }));
  gst_element_set_state(link.sender.get(), GST_STATE_NULL);
  EXPECT_EQ(link.encoder_rate(), kUsersRate);
}

TEST(SteeredLink, AMinimumOutOfRangeIsAnError) {
  SteeredLink link(kWide, "min-bitrate=0");
  gst_element_set_state(link.sender.get(), GST_STATE_PLAYING);
  EXPECT_NE(link.sender.errors().find("min-bitrate"), std::string::npos);
}

const std::string kBusyCamera =
    "videotestsrc is-live=true pattern=zone-plate kx2=20 ky2=20 kt=8 ! "
    "video/x-raw,format=I420,width=320,height=240 ! ";

TEST(FittedLink, RawAndCodedVideoGetSmallerOnANarrowLinkAndTheWindowDoesNot) {
  for (const char* camera : {"", "x264enc tune=zerolatency speed-preset=ultrafast bitrate=900 ! ",
                             "x265enc tune=zerolatency speed-preset=ultrafast bitrate=900 "
                             "option-string=log-level=none ! "}) {
    SCOPED_TRACE(camera);
    const int port = test::free_port();
    const pipelines::NarrowRelay relay(port, link_of(100));
    test::Pipeline receiver("triagesrc latency=300 uri=triage://127.0.0.1:" + std::to_string(port) +
                            " ! triagedec name=decoder ! video/x-raw,height=240 ! fakesink");
    test::Pipeline sender(kBusyCamera + camera +
                          "triageenc name=encoder prefer=motion ! queue ! triagesink latency=300 "
                          "uri=triage://127.0.0.1:" +
                          std::to_string(relay.port()));
    receiver.play();
    sender.play();
    ASSERT_TRUE(test::comes_true([&] {
      const std::uint64_t height = sender.stat("encoder", "height");
      return height > 0 && height < 240;
    }));
    const std::uint64_t shown = receiver.stat("decoder", "pictures");
    EXPECT_TRUE(
        test::comes_true([&] { return receiver.stat("decoder", "pictures") > shown + 30; }));
    EXPECT_EQ(sender.errors() + sender.warnings() + receiver.errors(), "");
  }
}

TEST(FittedLink, AReceiverThatComesBackGetsAKeyframe) {
  const std::string uri = " uri=triage://127.0.0.1:" + std::to_string(test::free_port());
  test::Pipeline sender(kBusyCamera + "triageenc name=encoder ! triagesink" + uri);
  for (int run = 0; run < 2; ++run) {
    test::Pipeline receiver("triagesrc" + uri + " ! appsink name=out sync=false");
    receiver.play();
    sender.play();
    EXPECT_TRUE(test::comes_true([&] {
      const gst::BufferPtr picture = receiver.pull();
      return picture && !GST_BUFFER_FLAG_IS_SET(picture.get(), GST_BUFFER_FLAG_DELTA_UNIT);
    }));
    const std::uint64_t made = sender.stat("encoder", "encoded-pictures");
    ASSERT_TRUE(
        test::comes_true([&] { return sender.stat("encoder", "encoded-pictures") > made + 15; }));
  }
}

}  // namespace
}  // namespace triage
