// Finding and steering an encoder, a picture at a time, with a target that the test chooses.

#include <gtest/gtest.h>

#include <numeric>
#include <random>

#include "gst/steering/upstream_encoder.hpp"
#include "tests/gst/mock_encoder.hpp"
#include "tests/support/elements.hpp"

namespace triage::gst {
namespace {

using namespace std::chrono_literals;
using test::mock_mode;
using test::mock_number;
using test::register_mock_encoder;

constexpr int kPicturesPerSecond = 25;
constexpr int kRoomToSpare = 1'000'000;
const std::string kRaw = "video/x-raw,format=I420,width=176,height=144,framerate=25/1 ! ";
const std::string kCoded = "video/x-h264 ! ";  // for a mock, which encodes nothing
const std::string kX264 =
    "x264enc name=encoder tune=zerolatency speed-preset=ultrafast threads=1 key-int-max=1000 "
    "bitrate=800 ";

// An appsrc with the caps that begin `chain`, then the chain, then the pad that steers.
class Rig {
 public:
  explicit Rig(const std::string& chain, const std::string& others = "")
      : pipeline("appsrc name=in format=time caps=" + chain +
                 " ! appsink name=out sync=false async=false " + others),
        steering(GST_PAD(pipeline.element("out")->sinkpads->data),
                 {std::bind_front(&Rig::target_under, this), [this] { return skips_left-- > 0; },
                  [this] { return now_.load(); }, Log(),
                  [this](const std::string& text) { warnings.push_back(text); }}) {
    pipeline.play();
  }

  BufferPtr next_picture() {
    Bytes pixels(176 * 144 * 3 / 2);
    std::ranges::generate(pixels, [&] { return static_cast<std::uint8_t>(100 + random_() % 48); });
    BufferPtr picture = make_buffer(std::move(pixels));
    const Duration duration = 1000ms / kPicturesPerSecond;
    set_timing(picture.get(), {now_.load(), std::nullopt, duration});
    now_ = now_.load() + duration;
    return picture;
  }

  // Sends pictures of noise through, and returns the kbit/s that came out.
  double play(int pictures = 2) {
    std::size_t bytes = 0;
    for (int count = 0; count < pictures; ++count) {
      pipeline.push(next_picture());
      const BufferPtr coded = pipeline.pull();
      if (!coded) {
        throw std::runtime_error("no picture came: " + pipeline.errors());
      }
      bytes += gst_buffer_get_size(coded.get());
      last_pts = timing_of(coded.get()).pts.value_or(Time());
      keyframes += GST_BUFFER_FLAG_IS_SET(coded.get(), GST_BUFFER_FLAG_DELTA_UNIT) ? 0 : 1;
      steering.follow_upstream();
      steering.target();
    }
    return static_cast<double>(bytes) * 8 * kPicturesPerSecond / pictures / 1000;
  }

  guint rate(const char* property = "bitrate", const char* name = "encoder") const {
    guint value = 0;
    g_object_get(pipeline.element(name), property, &value, nullptr);
    return value;
  }

  void set(const char* property, const char* value) const {
    gst_util_set_object_arg(G_OBJECT(pipeline.element("encoder")), property, value);
  }

  void count_writes() {
    g_signal_connect_swapped(pipeline.element("encoder"), "notify::bitrate",
                             G_CALLBACK(+[](Rig* self) { ++self->writes; }), this);
  }

  std::atomic<int> link = 300;   // kbit/s that the encoder may make
  std::atomic<int> ceiling = 0;  // as last told, or 0 for none
  std::atomic<int> skips_left = 0;
  Time last_pts;
  std::atomic<int> writes = 0;
  int keyframes = 0;
  std::vector<std::string> warnings;
  test::Pipeline pipeline;
  UpstreamEncoder steering;

 private:
  int target_under(std::optional<int> most) {
    ceiling = most.value_or(0);
    return std::min<int>(link, most.value_or(link));
  }

  std::atomic<Time> now_;
  std::minstd_rand random_;
};

void expect_output_to_follow(const std::string& encoder, int most_keyframes = 1) {
  SCOPED_TRACE(encoder);
  Rig rig(kRaw + encoder);
  for (const int link : {kRoomToSpare, 300, kRoomToSpare}) {
    rig.link = link;
    rig.play(40);
    const double expected = std::min(link, 800);
    EXPECT_NEAR(rig.play(50), expected, 0.25 * expected);
  }
  for (const int link : {50, 700, 100, 90, 400, 790, 60, 500}) {
    rig.link = link;
    rig.play(13);
  }
  EXPECT_LE(rig.keyframes, most_keyframes);
}

TEST(Steering, SkipsThePicturesOfALiveSourceAlone) {
  for (const bool is_live : {true, false}) {
    SCOPED_TRACE(is_live);
    Rig rig(kRaw.substr(0, kRaw.find('!')) + (is_live ? "is-live=true ! " : "! ") + kX264);
    rig.play();
    rig.skips_left = 3;
    for (int count = 0; count < 4; ++count) {
      rig.pipeline.push(rig.next_picture());
    }
    const BufferPtr first = rig.pipeline.pull();
    const Duration gap = *timing_of(first.get()).pts - rig.last_pts;
    EXPECT_EQ(gap, (is_live ? 4 : 1) * Duration(1s) / kPicturesPerSecond);
  }
}

TEST(Steering, X264FollowsDownAndUpWithoutAKeyframe) {
  expect_output_to_follow(kX264);
  expect_output_to_follow(kX264 + "pass=qual quantizer=10");
  expect_output_to_follow(kX264 + "option-string=bitrate=5000:vbv-maxrate=5000:vbv-bufsize=5000");
}

TEST(Steering, OpenH264FollowsDownAndUpWithAKeyframeOnlyAtTheFirstChange) {
  const std::string encoder =
      "openh264enc name=encoder bitrate=800000 gop-size=1000 scene-change-detection=false ";
  expect_output_to_follow(encoder, 2);
  expect_output_to_follow(encoder + "rate-control=bitrate max-bitrate=1000000", 2);
}

GstClockTime latency_before(GstPad* pad) {
  const QueryPtr query(gst_query_new_latency());
  EXPECT_TRUE(gst_pad_peer_query(pad, query.get()));
  GstClockTime least = 0;
  gst_query_parse_latency(query.get(), nullptr, &least, nullptr);
  return least;
}

TEST(Steering, X264KeepsItsCapsAndItsLatency) {
  Rig rig(kRaw + kX264 + "! video/x-h264,stream-format=avc");
  rig.play();
  auto* pad = GST_PAD(rig.pipeline.element("out")->sinkpads->data);
  const CapsPtr caps(gst_pad_get_current_caps(pad));
  const ObjectPtr<GstBus> bus(gst_element_get_bus(rig.pipeline.get()));
  while (MessagePtr(gst_bus_pop(bus.get()))) {
  }
  std::atomic<int> latency_messages = 0;
  gst_bus_enable_sync_message_emission(bus.get());
  g_signal_connect_swapped(bus.get(), "sync-message::latency",
                           G_CALLBACK(+[](std::atomic<int>* count) { ++*count; }),
                           &latency_messages);
  const GstClockTime latency = latency_before(pad);
  rig.link = 60;
  rig.play();
  EXPECT_EQ(rig.rate(), 60U);
  EXPECT_EQ(latency_before(pad), latency);
  // GStreamer 1.20 announces an encoder's latency at each new setting, even if it is the same.
  EXPECT_EQ(latency_messages, GST_CHECK_VERSION(1, 22, 0) ? 0 : 1);
  EXPECT_TRUE(gst_caps_is_equal(caps.get(), CapsPtr(gst_pad_get_current_caps(pad)).get()));
}

TEST(Steering, ANewTargetAppliesToTheVeryNextPicture) {
  Rig rig(kRaw + kX264 + "! queue");
  rig.play();
  rig.link = 123;
  rig.play(1);
  EXPECT_EQ(rig.rate(), 123U);
}

TEST(Steering, WithRoomToSpareNothingIsWritten) {
  Rig rig(kRaw + "openh264enc name=encoder bitrate=800999");
  rig.link = kRoomToSpare;
  rig.count_writes();
  rig.play();
  EXPECT_EQ(rig.ceiling, 800);
  rig.set("bitrate", "900999");
  rig.play();
  rig.steering.release();
  EXPECT_EQ(rig.writes, 1);
}

TEST(Steering, TheUsersRateComesBackToTheBit) {
  Rig rig(kRaw + "openh264enc name=encoder bitrate=800999");
  rig.play();
  EXPECT_EQ(rig.rate(), 300'000U);
  rig.steering.release();
  EXPECT_EQ(rig.rate(), 800'999U);
  rig.play();
  EXPECT_EQ(rig.ceiling, 800);
  rig.link = kRoomToSpare;
  rig.play();
  EXPECT_EQ(rig.rate(), 800'999U);
}

TEST(Steering, TheApplicationsRateIsTheNewCeiling) {
  Rig rig(kRaw + kX264);
  rig.play();
  for (const int rate : {500, 200, 800, 200, 2000}) {
    rig.set("bitrate", std::to_string(rate).c_str());
    rig.play();
    EXPECT_EQ(rig.ceiling, rate);
    EXPECT_EQ(rig.rate(), std::min(rate, 300));
  }
  rig.steering.release();
  EXPECT_EQ(rig.rate(), 2000U);
}

TEST(Steering, ALateCopyOfTheTargetIsNoCeiling) {
  Rig rig(kRaw + kX264);
  rig.play();
  rig.link = 400;
  rig.play(kPicturesPerSecond);
  rig.set("bitrate", "300");
  rig.play();
  EXPECT_EQ(rig.ceiling, 800);
  EXPECT_EQ(rig.rate(), 400U);
  rig.play(5 * kPicturesPerSecond);
  rig.set("bitrate", "300");
  rig.play();
  EXPECT_EQ(rig.ceiling, 300);
}

TEST(Steering, TheEncoderIsFoundThroughWhatPassesItsStreamOn) {
  for (const char* path : {"queue ! h264parse ! video/x-h264,stream-format=avc ! queue2",
                           "multiqueue ! tee ! identity", "h264importance ! valve"}) {
    Rig rig(kRaw + kX264 + "! " + path);
    rig.play();
    EXPECT_EQ(rig.rate(), 300U) << path;
  }
  Rig nested(kRaw + "( ( queue ! " + kX264 + ") ! queue ) ! ( queue ! h264parse )");
  nested.play();
  EXPECT_EQ(nested.rate(), 300U);
}

TEST(Steering, TheEncoderIsFoundInEncodebin) {
  Rig rig(kRaw + "encodebin profile=\"video/x-h264|element-properties,tune=4,bitrate=700\"");
  rig.pipeline.push(rig.next_picture());  // its videorate holds one back
  rig.play();
  EXPECT_EQ(rig.ceiling, 700);
}

TEST(Steering, AnEncoderWhoseStreamWasUnpackedIsLeftAlone) {
  for (const char* path : {"rtph264pay ! rtph264depay", "rtptriagepay ! rtptriagedepay",
                           "avdec_h264 max-threads=1 ! x264enc tune=zerolatency"}) {
    Rig rig(kRaw + kX264 + "! " + path);
    rig.play();
    EXPECT_EQ(rig.rate(), 800U) << path;
    EXPECT_EQ(rig.steering.target(), 300) << path;
  }
  Rig fed(kCoded + "queue");
  fed.play();
  EXPECT_EQ(fed.ceiling, 0);
}

TEST(Steering, ABranchOfATeeEndsSteeringWhileItIsLinked) {
  Rig rig(kRaw + kX264 + "! tee name=tee ! queue", "fakesink name=recorder async=false");
  rig.play();
  EXPECT_EQ(rig.rate(), 300U);
  ASSERT_TRUE(gst_element_link(rig.pipeline.element("tee"), rig.pipeline.element("recorder")));
  rig.play();
  EXPECT_EQ(rig.rate(), 800U);
  EXPECT_EQ(rig.ceiling, 0);
  gst_element_unlink(rig.pipeline.element("tee"), rig.pipeline.element("recorder"));
  rig.play();
  EXPECT_EQ(rig.rate(), 300U);
}

TEST(Steering, ATeeBeforeTheEncoderDoesNotMatter) {
  Rig rig(kRaw + "tee name=tee ! " + kX264, "tee. ! fakesink async=false");
  rig.play();
  EXPECT_EQ(rig.rate(), 300U);
}

TEST(Steering, ItFollowsTheActivePadOfASelector) {
  // Without queues, the second encoder's picture has passed when the test gets it.
  Rig rig(kRaw + "tee name=tee ! " + kX264 + "! input-selector name=selector sync-streams=false",
          "tee. ! x264enc name=second tune=zerolatency bitrate=600 ! selector.sink_1");
  GstElement* selector = rig.pipeline.element("selector");
  rig.play();
  EXPECT_EQ(rig.rate(), 300U);
  EXPECT_EQ(rig.rate("bitrate", "second"), 600U);
  const ObjectPtr<GstPad> pad(gst_element_get_static_pad(selector, "sink_1"));
  g_object_set(selector, "active-pad", pad.get(), nullptr);
  rig.play(3);
  EXPECT_EQ(rig.rate(), 800U);
  EXPECT_EQ(rig.rate("bitrate", "second"), 300U);
}

TEST(Steering, ItFindsTheEncoderThatReplacesAnother) {
  Rig rig(kRaw + "identity name=before ! " + kX264 + "! queue name=after",
          "x264enc name=second tune=zerolatency bitrate=600");
  rig.play();
  const auto element = std::bind_front(&test::Pipeline::element, &rig.pipeline);
  gst_element_unlink_many(element("before"), element("encoder"), element("after"), nullptr);
  ASSERT_TRUE(
      gst_element_link_many(element("before"), element("second"), element("after"), nullptr));
  rig.play();
  EXPECT_EQ(rig.rate(), 800U);
  EXPECT_EQ(rig.rate("bitrate", "second"), 300U);
}

TEST(Steering, AnEncoderThatTakesNoNewRateHasNoCeiling) {
  for (const std::string& encoder :
       {kX264 + "pass=quant", kX264 + "vbv-buf-capacity=0", kX264 + "option-string=nal-hrd=cbr",
        std::string("openh264enc name=encoder rate-control=off"),
        std::string("openh264enc name=encoder rate-control=buffer")}) {
    Rig rig(kRaw + encoder);
    rig.link = 100;
    rig.count_writes();
    rig.play();
    EXPECT_EQ(rig.ceiling, 0) << encoder;
    EXPECT_EQ(rig.writes, 0) << encoder;
  }
}

struct Mock {
  const char* factory;
  const char* property;
  guint units_per_kbit;
  const char* mode;
  const char* deaf_nick;
  bool change_costs_keyframe;
};

constexpr auto kMocks = std::to_array<Mock>({
    {"vah264enc", "bitrate", 1, "rate-control", "cqp", true},
    {"vah264lpenc", "bitrate", 1, "rate-control", "icq", true},
    {"varenderD129h264enc", "bitrate", 1, "rate-control", "cqp", true},
    {"varenderD129h264lpenc", "bitrate", 1, "rate-control", "cqp", true},
    {"vaapih264enc", "bitrate", 1, "rate-control", "cqp", true},
    {"nvh264enc", "bitrate", 1, "rc-mode", "constqp", true},
    {"nvh264device1enc", "bitrate", 1, "rc-mode", "constqp", true},
    {"nvcudah264enc", "bitrate", 1, "rate-control", "cqp", false},
    {"nvcudah264device1enc", "bitrate", 1, "rate-control", "cqp", false},
    {"nvautogpuh264enc", "bitrate", 1, "rate-control", "cqp", false},
    {"nvautogpuh264enc", "bitrate", 1, "rc-mode", "constqp", false},
    {"qsvh264enc", "bitrate", 1, "rate-control", "la-icq", false},
    {"qsvh264device1enc", "bitrate", 1, "rate-control", "cqp", false},
    {"msdkh264enc", "bitrate", 1, "rate-control", "la_icq", true},
    {"mpph264enc", "bps", 1000, "rc-mode", "fixqp", false},
    {"mpph264enc", "bitrate", 1000, "rc-mode", "fixqp", false},
    {"nvv4l2h264enc", "bitrate", 1000, "control-rate", "constantQP", false},
    {"omxh264enc", "bitrate", 1000, "control-rate", "disable", false},
    {"omxh264enc", "target-bitrate", 1000, "control-rate", "disable", false},
});

TEST(Steering, EachHardwareEncoderGetsItsPropertyInItsUnit) {
  for (const Mock& mock : kMocks) {
    SCOPED_TRACE(mock.factory);
    register_mock_encoder(mock.factory,
                          {mock_number(mock.property), mock_mode(mock.mode, mock.deaf_nick)});
    Rig rig(kCoded + mock.factory + " name=encoder");
    rig.play();
    EXPECT_EQ(rig.rate(mock.property), 0U) << "an automatic rate gives no ceiling";
    rig.set(mock.property, std::to_string(800 * mock.units_per_kbit).c_str());
    rig.play();
    EXPECT_EQ(rig.rate(mock.property), 300 * mock.units_per_kbit);
    rig.link = 310;
    rig.play();
    EXPECT_EQ(rig.rate(mock.property) / mock.units_per_kbit,
              mock.change_costs_keyframe ? 300 : 310);
    rig.set(mock.mode, mock.deaf_nick);
    rig.play(5 * kPicturesPerSecond);
    EXPECT_EQ(rig.ceiling, 0);
    EXPECT_EQ(rig.rate(mock.property), 800 * mock.units_per_kbit);
  }
}

TEST(Steering, TheNewerNvencUnderTheOlderNameChangesWithoutAKeyframe) {
  register_mock_encoder("nvh264enc", {mock_number("bitrate"), mock_number("multi-pass")});
  Rig rig(kCoded + "nvh264enc name=encoder bitrate=800");
  rig.play();
  rig.link = 310;
  rig.play();
  EXPECT_EQ(rig.rate(), 310U);
}

TEST(Steering, AJetsonGetsKeyframeRequestsAsASignalAlsoBehindATee) {
  register_mock_encoder("nvv4l2h264enc", {mock_number("bitrate")});
  Rig rig(kCoded + "nvv4l2h264enc name=encoder ! tee name=t", "t. ! fakesink async=false");
  GstElement* encoder = rig.pipeline.element("encoder");
  g_signal_new("force-IDR", G_OBJECT_TYPE(encoder), G_SIGNAL_ACTION, 0, nullptr, nullptr, nullptr,
               G_TYPE_NONE, 0);
  int requests = 0;
  g_signal_connect_swapped(encoder, "force-IDR", G_CALLBACK(+[](int* count) { ++*count; }),
                           &requests);
  rig.play();
  rig.steering.ask_for_keyframe();
  EXPECT_EQ(requests, 1);
}

TEST(Steering, AnEncoderThatIsNotSteeredGetsOneWarningAndACameraNone) {
  const auto warnings_of = [](const std::string& chain, const std::string& others = "") {
    Rig rig(chain, others);
    rig.play(5);
    return std::accumulate(rig.warnings.begin(), rig.warnings.end(), std::string());
  };
  const auto expect_one = [](const std::string& warnings, const char* cause) {
    EXPECT_NE(warnings.find(cause), std::string::npos) << warnings;
    EXPECT_EQ(warnings.find(cause), warnings.rfind(cause));
  };
  register_mock_encoder("mpph264enc", {mock_number("bps")});
  expect_one(warnings_of(kRaw + kX264 + "pass=quant"), "encoder takes no new rate with pass=quant");
  expect_one(warnings_of(kCoded + "mpph264enc"), "has been given no rate in bps");
  expect_one(warnings_of(kRaw + kX264 + "! tee name=t", "t. ! fakesink async=false"),
             "t feeds something else too");
  expect_one(warnings_of(kRaw + "jpegenc"), "is no known encoder");
  EXPECT_EQ(warnings_of(kRaw + kX264), "");
  EXPECT_EQ(warnings_of(kCoded + "identity"), "");
}

TEST(Steering, ChangesThatCostAKeyframeAreRareButDeepCutsComeSooner) {
  register_mock_encoder("vah264enc", {mock_number("bitrate")});
  Rig rig(kCoded + "vah264enc name=encoder bitrate=800");
  rig.play();
  rig.link = 200;
  rig.play(kPicturesPerSecond - 1);
  EXPECT_EQ(rig.rate(), 300U);
  rig.play(1);
  EXPECT_EQ(rig.rate(), 200U);
  rig.link = 700;
  rig.play(4 * kPicturesPerSecond - 1);
  EXPECT_EQ(rig.rate(), 200U);
  rig.play(1);
  EXPECT_EQ(rig.rate(), 700U);
}

TEST(Steering, AnEncoderWithoutAUsableRateHasNoCeiling) {
  register_mock_encoder("omxh264enc", {mock_number("target-bitrate")});
  register_mock_encoder("vah264enc", {test::mock_structure("bitrate")});
  register_mock_encoder("otherh264enc", {mock_number("bitrate")});
  register_mock_encoder("nvv4l2h264enc",
                        {mock_number("bitrate"), test::mock_flag("ratecontrol-enable")});
  register_mock_encoder("v4l2h264enc", {test::mock_structure("extra-controls")});
  for (const char* encoder :
       {"omxh264enc target-bitrate=0xffffffff", "vah264enc", "otherh264enc bitrate=800",
        "nvv4l2h264enc bitrate=800000 ratecontrol-enable=false", "v4l2h264enc",
        "v4l2h264enc extra-controls=c,video_bitrate=800000,video_bitrate_mode=2",
        "v4l2h264enc extra-controls=c,video_bitrate=800000,frame_level_rate_control_enable=0"}) {
    Rig rig(kCoded + encoder);
    rig.play();
    EXPECT_EQ(rig.ceiling, 0) << encoder;
  }
}

std::string controls_of(const Rig& rig) {
  GstStructure* controls = nullptr;
  g_object_get(rig.pipeline.element("encoder"), "extra-controls", &controls, nullptr);
  return GlibPtr<gchar>(gst_structure_to_string(StructurePtr(controls).get())).get();
}

TEST(Steering, V4l2KeepsItsOtherControls) {
  for (const char* factory : {"v4l2h264enc", "v4l2video11h264enc"}) {
    register_mock_encoder(factory, {test::mock_structure("extra-controls")});
    Rig rig(kCoded + factory + " name=encoder extra-controls=c,video_bitrate=800000,h264_level=11");
    rig.play();
    EXPECT_EQ(controls_of(rig), "c, video_bitrate=(int)300000, h264_level=(int)11;");
    rig.set("extra-controls", "c,video_gop_size=30");
    rig.play();
    EXPECT_EQ(rig.ceiling, 800);
    rig.steering.release();
    EXPECT_EQ(controls_of(rig), "c, video_gop_size=(int)30, video_bitrate=(int)800000;");
  }
}

}  // namespace
}  // namespace triage::gst
