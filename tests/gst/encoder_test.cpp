// triageenc with x264, OpenH264 and mocks of the encoders that need hardware.

#include <gst/video/video.h>
#include <gtest/gtest.h>

#include "gst/encode/encoder_setups.hpp"
#include "tests/gst/mock_encoder.hpp"
#include "tests/support/elements.hpp"

namespace triage::gst {
namespace {

using namespace std::chrono_literals;
using test::mock_flag;
using test::mock_mode;
using test::mock_number;
using test::Pipeline;

const std::string kPlainX264 = "x264enc tune=zerolatency key-int-max=9000 ";
// The payloader's cap stands in for a link.
const std::string kLink = " ! rtptriagepay name=link loss=0 ! rtptriagedepay ! ";

std::string camera(int pictures, const std::string& caps = "width=320,height=240") {
  return "videotestsrc pattern=zone-plate kx2=20 ky2=20 kt=8 num-buffers=" +
         std::to_string(pictures) + " ! video/x-raw," + caps + " ! ";
}

// Plays a description to its end. triageenc in it is named `it`.
class Played {
 public:
  explicit Played(const std::string& description,
                  const std::function<void(Played&)>& prepare = nullptr)
      : pipeline(description + " ! appsink name=out sync=false") {
    if (prepare) {
      prepare(*this);
    }
    pipeline.play();
    while (BufferPtr buffer = pipeline.pull()) {
      buffers.push_back(std::move(buffer));
    }
  }

  // Calls `action` with the number of each buffer that is about to enter triageenc.
  void before_each(std::function<void(int, GstBuffer*)> action) {
    action_ = std::move(action);
    const auto probe = +[](GstPad*, GstPadProbeInfo* info, gpointer played) {
      auto& self = *static_cast<Played*>(played);
      info->data = gst_buffer_make_writable(gst_pad_probe_info_get_buffer(info));
      self.action_(self.entered_++, gst_pad_probe_info_get_buffer(info));
      return GST_PAD_PROBE_OK;
    };
    gst_pad_add_probe(GST_PAD(pipeline.element("it")->sinkpads->data), GST_PAD_PROBE_TYPE_BUFFER,
                      probe, this, nullptr);
  }

  std::string stat(const char* field) const {
    GstStructure* stats = nullptr;
    g_object_get(pipeline.element("it"), "stats", &stats, nullptr);
    return field_of(StructurePtr(stats).get(), field);
  }
  std::string caps(const char* field) const {
    const CapsPtr last(gst_pad_get_current_caps(GST_PAD(pipeline.element("out")->sinkpads->data)));
    return last ? field_of(gst_caps_get_structure(last.get(), 0), field) : "no caps";
  }
  test::Stream stream() const {
    test::Stream units;
    for (const BufferPtr& buffer : buffers) {
      units.push_back(pipelines::to_unit(buffer.get()));
    }
    return units;
  }

 private:
  static std::string field_of(const GstStructure* fields, const char* name) {
    const GValue* value = gst_structure_get_value(fields, name);
    return value == nullptr ? "none" : GlibPtr<gchar>(gst_value_serialize(value)).get();
  }

  std::function<void(int, GstBuffer*)> action_;
  int entered_ = 0;

 public:
  Pipeline pipeline;
  std::vector<BufferPtr> buffers;
};

void expect_pictures(Played& played, std::size_t count) {
  EXPECT_EQ(played.pipeline.errors(), "");
  const test::Decoded decoded = test::decode(played.stream());
  EXPECT_EQ(decoded.errors, "");
  EXPECT_EQ(decoded.frames.size(), count);
}

void ask_for_keyframe(const Played& played, GstClockTime time = GST_CLOCK_TIME_NONE) {
  gst_element_send_event(played.pipeline.element("out"),
                         gst_video_event_new_upstream_force_key_unit(time, TRUE, 0));
}

std::vector<int> keyframes_of(const Played& played) {
  std::vector<int> places;
  for (int place = 0; const video::TimedUnit& timed : played.stream()) {
    if (has_idr(timed.unit)) {
      EXPECT_EQ(video::parameter_sets_of(Codec::kH264, timed.unit.nals).size(), 2U) << place;
      places.push_back(place);
    }
    ++place;
  }
  return places;
}

// Takes an element from the registry for as long as it lives.
class Absence {
 public:
  explicit Absence(const char* factory) : feature_(gst_element_factory_find(factory)) {
    gst_registry_remove_feature(gst_registry_get(), GST_PLUGIN_FEATURE(feature_.get()));
  }
  ~Absence() { gst_registry_add_feature(gst_registry_get(), GST_PLUGIN_FEATURE(feature_.get())); }
  Absence(const Absence&) = delete;
  Absence& operator=(const Absence&) = delete;

 private:
  ObjectPtr<GstElementFactory> feature_;
};

class SoftwareEncoder : public testing::TestWithParam<std::string> {
 protected:
  static std::string encoder() { return "triageenc name=it encoder=" + GetParam(); }
};
INSTANTIATE_TEST_SUITE_P(Each, SoftwareEncoder, testing::Values("x264enc", "openh264enc"));

TEST_P(SoftwareEncoder, TakesAnyRawVideo) {
  for (const char* caps :
       {"format=YUY2,width=321,height=241", "format=RGB,width=96,height=160", "format=GRAY8",
        "format=I420_10LE", "format=NV12,interlace-mode=interleaved", "framerate=120/1"}) {
    SCOPED_TRACE(caps);
    Played played(camera(12, caps) + encoder());
    expect_pictures(played, 12);
    EXPECT_EQ(played.stat("encoder"), GetParam());
    EXPECT_EQ(played.pipeline.warnings(), "");
  }
}

TEST_P(SoftwareEncoder, KeepsTheTimesAndTheCaptionsOfAVariableFrameRate) {
  const auto time_of = [](int index) { return Time(1s + index * index * 1ms + index * 20ms); };
  Played played(
      camera(20, "framerate=30/1") + "capssetter caps=video/x-raw,framerate=0/1 ! " + encoder(),
      [&](Played& self) {
        self.before_each([&](int index, GstBuffer* buffer) {
          set_timing(buffer, {time_of(index)});
          const Bytes triplet = {0xfc, static_cast<std::uint8_t>(index), 0};
          gst_buffer_add_video_caption_meta(buffer, GST_VIDEO_CAPTION_TYPE_CEA708_RAW,
                                            triplet.data(), triplet.size());
        });
      });
  const test::Decoded decoded = test::decode(played.stream());
  ASSERT_EQ(decoded.frames.size(), 20U);
  EXPECT_EQ(played.caps("framerate"), "0/1");
  for (int index = 0; index < 20; ++index) {
    GstBuffer* buffer = played.buffers[index].get();
    EXPECT_EQ(timing_of(buffer).pts, time_of(index));
    EXPECT_EQ(gst_buffer_get_n_meta(buffer, GST_VIDEO_CAPTION_META_API_TYPE), 1U);
    const AVFrameSideData* captions =
        av_frame_get_side_data(decoded.frames[index].get(), AV_FRAME_DATA_A53_CC);
    ASSERT_NE(captions, nullptr);
    EXPECT_EQ(to_bytes(ByteView(captions->data, captions->size)),
              (Bytes{0xfc, static_cast<std::uint8_t>(index), 0}));
  }
}

TEST_P(SoftwareEncoder, MakesAKeyframeWhenAskedAndAtAStatedTime) {
  Played played(camera(40) + encoder(), [](Played& self) {
    self.before_each([&self](int index, GstBuffer*) {
      if (index == 10) {
        ask_for_keyframe(self);
        ask_for_keyframe(self, GST_SECOND);
      }
    });
  });
  expect_pictures(played, 40);
  EXPECT_EQ(keyframes_of(played), (std::vector{0, 10, 30}));
}

TEST_P(SoftwareEncoder, ANarrowLinkGetsASmallerPictureOfTheSameShapeAndColours) {
  const std::string source =
      camera(90, "format=I420,width=1000,height=602,pixel-aspect-ratio=4/3") + encoder() + kLink;
  const auto narrow = [](Played& self) {
    g_object_set(self.pipeline.element("link"), "max-bitrate", 120, nullptr);
  };
  Played stock(source + "avdec_h264", narrow);
  EXPECT_EQ(stock.stat("reason"), "link");
  const int width = std::stoi(stock.caps("width"));
  const int height = std::stoi(stock.caps("height"));
  EXPECT_LE(height, 452);
  EXPECT_EQ(stock.stat("height"), stock.caps("height"));
  int wide = 0;
  int high = 1;
  std::sscanf(stock.caps("pixel-aspect-ratio").c_str(), "%d/%d", &wide, &high);  // NOLINT
  EXPECT_NEAR(1.0 * width * wide / height / high, 1000.0 * 4 / 602 / 3, 0.002);
  EXPECT_EQ(stock.caps("colorimetry"), "bt709");

  Played own(source + "triagedec", narrow);
  EXPECT_EQ(own.pipeline.errors(), "");
  EXPECT_EQ(own.caps("width") + 'x' + own.caps("height") + ' ' + own.caps("pixel-aspect-ratio") +
                ' ' + own.caps("colorimetry"),
            "1000x602 4/3 bt709");
}

TEST(Encoder, TakesNewCapsAndCodedInputWhilePlaying) {
  Played played("concat name=both ! triageenc name=it ! queue name=last " + camera(5) + "both. " +
                camera(5) + kPlainX264 + "! both. " + camera(5, "format=RGB,width=160,height=90") +
                "both. last.");
  expect_pictures(played, 15);
  EXPECT_EQ(played.caps("height"), "90");
}

TEST(Encoder, CapsAfterItFixTheSizeAlsoOnANarrowLink) {
  for (const auto& [caps, size] : {std::pair("width=160", "160x120"),
                                   {"height=240", "320x240"},
                                   {"width=[16,200]", "200x150"},
                                   {"width=64,height=64", "64x64"}}) {
    Played played(camera(30) + "triageenc name=it ! video/x-h264," + caps +
                  " ! rtptriagepay max-bitrate=40");
    EXPECT_EQ(played.pipeline.errors(), "");
    EXPECT_EQ(played.stat("width") + 'x' + played.stat("height"), size);
  }
}

TEST(Encoder, TakesAStatedFrameRateThatCannotBeTrue) {
  for (const std::string rate : {"2147483647/1", "90000/1", "1/2147483647"}) {
    Played played(camera(5, "framerate=30/1") + "capssetter caps=video/x-raw,framerate=" + rate +
                  " ! triageenc name=it");
    expect_pictures(played, 5);
  }
}

TEST(Encoder, ACamerasStreamPassesBitExact) {
  for (const auto& [name, stream] : test::varied_streams()) {
    const test::Stream passed = test::run(stream, "triageenc");
    EXPECT_TRUE(test::to_annex_b(passed) == test::to_annex_b(stream)) << name;
    EXPECT_EQ(passed.back().timing.pts, stream.back().timing.pts) << name;
    EXPECT_EQ(test::checksums(test::decode(
                  test::run(stream, "h264parse ! video/x-h264,stream-format=avc ! triageenc"))),
              test::checksums(test::decode(stream)))
        << name;
  }
}

TEST(Encoder, ACamerasStreamIsEncodedAgainOnlyWhileTheLinkIsNarrow) {
  Played played(
      camera(240, "format=I420,width=320,height=240") +
          "x264enc bitrate=600 key-int-max=30 bframes=2 b-adapt=false "
          "speed-preset=veryfast ! triageenc name=it ! tee name=both ! queue ! rtptriagepay "
          "name=link loss=0 ! fakesink async=false both. ! queue",
      [](Played& self) {
        self.before_each([&self](int index, GstBuffer*) {
          g_object_set(self.pipeline.element("link"), "max-bitrate",
                       index >= 40 && index < 100 ? 300 : 0, nullptr);
        });
      });
  expect_pictures(played, 240);
  EXPECT_GT(std::stoi(played.stat("encoded-pictures")), 100);
  EXPECT_EQ(played.stat("reason"), "passthrough");
  EXPECT_TRUE(std::ranges::is_sorted(
      played.stream(), {}, [](const video::TimedUnit& timed) { return *timed.timing.dts + 1ms; }));
}

TEST(Encoder, WithoutAnEncoderItNamesThePackageOrPassesTheStreamOn) {
  const test::Stream stream = test::encode({"bframes=2"});
  const Absence first("x264enc");
  const Absence second("openh264enc");
  Played played(camera(3) + "triageenc name=it");
  EXPECT_NE(played.pipeline.errors().find("gstreamer1.0-plugins-ugly"), std::string::npos);
  const test::Stream passed = test::run(
      stream,
      "triageenc ! tee name=both ! queue ! rtptriagepay max-bitrate=100 ! fakesink async=false "
      "both. ! queue");
  EXPECT_TRUE(test::to_annex_b(passed) == test::to_annex_b(stream));
}

TEST(Encoder, AWrongChoiceGetsItsCure) {
  for (const auto& [name, cure] :
       {std::pair("vp8enc", "choose one of"), {"mpph264enc", "install"}}) {
    Pipeline pipeline(camera(1) + "triageenc encoder=" + name + " ! fakesink");
    gst_element_set_state(pipeline.get(), GST_STATE_PLAYING);
    EXPECT_NE(pipeline.errors().find(cure), std::string::npos) << pipeline.errors();
  }
}

TEST(Encoder, PlaysOnAfterASeekAndARestart) {
  Pipeline pipeline("videotestsrc ! triageenc ! appsink name=out sync=false max-buffers=1");
  for (int run = 0; run < 2; ++run) {
    pipeline.play();
    ASSERT_TRUE(pipeline.pull() && pipeline.pull());
    gst_element_seek_simple(pipeline.get(), GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH, 7 * GST_SECOND);
    const video::TimedUnit first = pipelines::to_unit(pipeline.pull().get());
    EXPECT_TRUE(has_idr(first.unit));
    EXPECT_EQ(first.timing.pts, Time(7s));
    gst_element_set_state(pipeline.get(), GST_STATE_NULL);
  }
}

TEST(MockEncoder, OneThatDoesNotOpenIsPassedOverInSilence) {
  const test::MockEncoder broken("mpph264enc", {mock_number("bps")}, "identity error-after=1");
  Played played(camera(10) + "triageenc name=it");
  expect_pictures(played, 10);
  EXPECT_EQ(played.stat("encoder") + played.pipeline.warnings(), "x264enc");
  Played chosen(camera(10) + "triageenc name=it encoder=mpph264enc");
  EXPECT_NE(chosen.pipeline.errors().find("leave encoder unset"), std::string::npos);
}

TEST(MockEncoder, OneThatFailsWhilePlayingIsReplacedWithOneWarning) {
  const test::MockEncoder failing("mpph264enc", {mock_number("bps")},
                                  "identity error-after=6 ! " + kPlainX264);
  Played played(camera(12) + "triageenc name=it");
  expect_pictures(played, 12);
  EXPECT_EQ(keyframes_of(played), (std::vector{0, 5}));
  const std::string warnings = played.pipeline.warnings();
  EXPECT_EQ(std::ranges::count(warnings, '\n'), 1) << warnings;
  EXPECT_NE(warnings.find("mpph264enc has failed"), std::string::npos);
}

TEST(MockEncoder, OneWithItsOwnThreadLosesNoPicture) {
  const test::MockEncoder threaded("mpph264enc", {mock_number("bps")},
                                   "queue max-size-buffers=3 ! " + kPlainX264);
  Played played(camera(50) + "triageenc name=it");
  expect_pictures(played, 50);
  EXPECT_EQ(played.stat("encoder"), "mpph264enc");
  EXPECT_EQ(timing_of(played.buffers[30].get()).pts, Time(1s));
}

// As v4l2h264enc and vah264enc are in GStreamer 1.22.
TEST(MockEncoder, OneThatIgnoresRequestsForKeyframesIsOpenedAnew) {
  const test::MockEncoder deaf("v4l2h264enc", {test::mock_structure("extra-controls")},
                               kPlainX264 + "min-force-key-unit-interval=99000000000");
  Played played(camera(30) + "triageenc name=it", [](Played& self) {
    self.before_each([&self](int index, GstBuffer*) {
      if (index == 10 || index == 20) {
        ask_for_keyframe(self);
      }
    });
  });
  EXPECT_EQ(played.stat("encoder"), "v4l2h264enc");
  EXPECT_EQ(keyframes_of(played), (std::vector{0, 11, 20}));
}

std::string settings_of(const char* factory, std::vector<GParamSpec*> properties) {
  const test::MockEncoder mock(factory, properties);
  const EncoderCandidate first = installed_encoders(Codec::kH264, "").front();
  const ObjectPtr<GstElement> element(gst_element_factory_make(first.factory.c_str(), nullptr));
  const encode::Plan plan = {{{1280, 720}, 33ms, 0, ByteCount(1150)}, 2000, 200ms};
  first.setup->apply(element.get(), plan);
  first.setup->follow_rate(element.get(), plan);
  std::string text = first.setup->scaler;
  for (const GParamSpec* spec : properties) {
    GValue value = G_VALUE_INIT;
    g_object_get_property(G_OBJECT(element.get()), spec->name, &value);
    text += ' ' + std::string(GlibPtr<gchar>(gst_value_serialize(&value)).get());
    g_value_unset(&value);
  }
  return text;
}

TEST(MockEncoder, EachOfADeviceGoesBeforeX264AndGetsItsOwnSettings) {
  EXPECT_EQ(settings_of("nvv4l2h264enc",
                        {mock_mode("control-rate", "constant_bitrate"), mock_number("idrinterval"),
                         mock_number("vbv-size"), mock_number("slice-header-spacing")}),
            "nvvidconv constant_bitrate 100000 400000 1150");
  EXPECT_EQ(settings_of("vah264enc", {mock_number("key-int-max"), mock_number("cpb-size"),
                                      mock_number("num-slices")}),
            "vapostproc 1024 1001 7");
  EXPECT_EQ(settings_of("qsvh264enc", {mock_number("gop-size"), mock_flag("low-latency")}),
            "vapostproc 65535 true");
  // The older element has no preset p4.
  EXPECT_EQ(settings_of("nvh264enc",
                        {mock_mode("preset", "low-latency-hq"), mock_number("vbv-buffer-size")}),
            "cudaupload ! cudaconvertscale low-latency-hq 400");
}

}  // namespace
}  // namespace triage::gst
