// The elements together, and with GStreamer's own, as fast as they can run.

#include <gtest/gtest.h>

#include <algorithm>

#include "tests/support/coarsening.hpp"
#include "tests/support/damage.hpp"
#include "tests/support/elements.hpp"
#include "tests/support/media.hpp"
#include "tests/support/random_stream.hpp"

namespace triage::gst {
namespace {

using test::Pipeline;
using test::Stream;

const std::string kLossless = "h264importance ! rtptriagepay loss=0 ! rtptriagedepay ! h264conceal";

const Stream& video() {
  static const Stream stream = test::encode(
      {.x264_options = "slice-max-size=1100", .frames = 120, .gop = 30, .kbit_per_second = 1200});
  return stream;
}

const Stream& with_b_frames() {
  static const Stream stream = test::encode({"bframes=3:slices=2"});
  return stream;
}

std::vector<std::uint32_t> pictures_of(const Stream& stream) {
  return test::checksums(test::decode(stream));
}

std::string error_of(const std::string& middle) {
  try {
    test::run_buffers(video(), middle);
  } catch (const std::runtime_error& error) {
    return error.what();
  }
  return "";
}

void expect_unharmed(const std::string& path, const Stream& original) {
  const Stream output = test::run_from("filesrc location=" + path + " ! h264parse ! " + kLossless);
  EXPECT_TRUE(test::slices_of(output) == test::slices_of(original)) << path;
  EXPECT_EQ(pictures_of(output), pictures_of(original)) << path;
}

TEST(WithoutLoss, RawFilesDecodeToTheSamePictures) {
  const test::Folder folder;
  for (const auto* streams : {&test::varied_streams(), &test::random_streams()}) {
    for (const auto& [name, stream] : *streams) {
      SCOPED_TRACE(name);
      expect_unharmed(folder.write("raw.264", test::to_annex_b(stream)), stream);
    }
  }
}

TEST(WithoutLoss, OutsideStreamsDecodeToTheSamePictures) {
  const std::vector<test::NamedStream> streams = test::outside_streams();
  if (streams.empty()) {
    GTEST_SKIP() << "TRIAGE_TEST_MEDIA has no streams";
  }
  const std::filesystem::path folder = test::media_streams().front().parent_path();
  for (const auto& [name, stream] : streams) {
    expect_unharmed(folder / name, stream);
  }
}

TEST(WithoutLoss, EveryInputFormGivesTheSamePicturesAndSpacing) {
  for (const char* form : {"stream-format=avc,alignment=au", "stream-format=avc3,alignment=au",
                           "stream-format=byte-stream,alignment=nal"}) {
    const std::string convert = std::string("h264parse ! video/x-h264,") + form + " ! ";
    const Stream output = test::run(with_b_frames(), convert + kLossless);
    EXPECT_EQ(pictures_of(output), pictures_of(with_b_frames())) << form;
    ASSERT_EQ(output.size(), with_b_frames().size()) << form;
    for (std::size_t index = 0; index < output.size(); ++index) {
      EXPECT_NEAR(to_seconds(*output[index].timing.pts - *output[0].timing.pts),
                  to_seconds(*with_b_frames()[index].timing.pts - *with_b_frames()[0].timing.pts),
                  1e-4)
          << form;
    }
    const Stream mended =
        test::run(test::lose(with_b_frames(),
                             [](int picture, int slice) { return picture == 9 && slice == 1; }),
                  convert + "h264conceal ! h264parse");
    EXPECT_EQ(test::decode(mended).errors, "") << form;
  }
}

TEST(WithoutLoss, TheSizeMayChange) {
  Stream stream = test::encode({.frames = 10, .format = {176, 144}});
  std::ranges::copy(video(), std::back_inserter(stream));
  const test::Folder folder;
  expect_unharmed(folder.write("two-sizes.264", test::to_annex_b(stream)), stream);
}

TEST(StockElements, PlayTheMediaStreamUnchanged) {
  for (const char* scheme : {"auto", "equal", "fountain"}) {
    const std::string pay =
        std::string("rtptriagepay name=pay overhead=60 loss=1 scheme=") + scheme;
    EXPECT_EQ(pictures_of(test::run(
                  video(), pay + " pay.repair ! fakesink async=false pay.src ! rtph264depay")),
              pictures_of(video()))
        << scheme;
  }
}

TEST(StockElements, SendAStreamThatOurReceiverPlays) {
  EXPECT_EQ(
      pictures_of(test::run(
          with_b_frames(), "rtph264pay mtu=500 config-interval=-1 ! rtptriagedepay ! h264conceal")),
      pictures_of(with_b_frames()));
}

TEST(StockElements, DecodeEveryPictureThatTheConcealerGives) {
  const Stream mended =
      test::run(video(), "rtph264pay ! triagechannel loss=8 seed=4 ! rtph264depay ! h264conceal");
  ASSERT_EQ(mended.size(), video().size());
  EXPECT_EQ(test::decode(mended).errors, "");
  const auto frames_from = [&](const std::string& decoder) {
    return test::run_buffers(mended, "h264parse ! " + decoder + " ! video/x-raw,format=I420");
  };
  const std::vector<BufferPtr> ours = frames_from("avdec_h264 max-threads=1");
  for (const char* decoder : {"avdec_h264 thread-type=slice max-threads=2", "openh264dec"}) {
    const std::vector<BufferPtr> theirs = frames_from(decoder);
    // Two decoders agree to the sample only on a legal stream.
    const auto same = [](const BufferPtr& a, const BufferPtr& b) {
      return std::ranges::equal(MappedBuffer(a.get()).bytes(), MappedBuffer(b.get()).bytes());
    };
    EXPECT_TRUE(std::ranges::equal(ours, theirs, same))
        << decoder << " gave " << theirs.size() << " of " << ours.size();
  }
}

TEST(StockElements, OpenH264DecodesCoarseStreamsAsLibavcodecDoes) {
  std::vector<test::NamedStream> streams = test::outside_streams();
  streams.push_back({"video", video()});
  streams.push_back({"cavlc", test::encode({"cabac=0:slices=3"})});
  const auto decoders_agree = [](const Stream& stream) {
    try {
      const auto frames_from = [&](const std::string& decoder) {
        return test::run_buffers(stream, "h264parse ! " + decoder + " ! video/x-raw,format=I420");
      };
      return std::ranges::equal(frames_from("avdec_h264 max-threads=1"), frames_from("openh264dec"),
                                [](const BufferPtr& a, const BufferPtr& b) {
                                  return std::ranges::equal(MappedBuffer(a.get()).bytes(),
                                                            MappedBuffer(b.get()).bytes());
                                });
    } catch (const std::runtime_error&) {
      return false;
    }
  };
  std::erase_if(streams,
                [&](const test::NamedStream& named) { return !decoders_agree(named.stream); });
  EXPECT_GE(streams.size(), 2U);
  for (const auto& [name, stream] : streams) {
    EXPECT_TRUE(decoders_agree(test::coarsened(stream, 6))) << name << " of " << streams.size();
  }
}

TEST(StockElements, DecodeStraightBehindEachElement) {
  const Stream start(video().begin(), video().begin() + 10);
  for (const char* last : {"", " ! h264conceal", " ! h264importance", " ! triagechannel"}) {
    const std::string chain = std::string("rtptriagepay ! rtptriagedepay") + last +
                              " ! avdec_h264 ! videoconvert ! video/x-raw,format=RGB";
    EXPECT_EQ(test::run_buffers(start, chain).size(), start.size()) << last;
  }
}

TEST(OverLoss, RepairMayTakeAPathOfItsOwn) {
  const Stream output =
      test::run(video(),
                "rtptriagepay name=pay scheme=equal overhead=80 pay.src ! triagechannel loss=5 ! "
                "join. pay.repair ! join. funnel name=join ! rtptriagedepay");
  EXPECT_TRUE(test::slices_of(output) == test::slices_of(video()));
}

TEST(OverLoss, AutoDoesBetterThanEqualOnABadLink) {
  // A hole in the very first picture is grey whatever the scheme, and would decide by luck.
  test::Decoded clean = test::decode(video());
  clean.frames.erase(clean.frames.begin(), clean.frames.begin() + 30);
  const auto damage_of = [&](const std::string& scheme) {
    double sum = 0;
    for (const char* seed : {"1", "2", "3", "4"}) {
      sum += test::damage(
          test::decode(test::run(
              video(), "h264importance ! rtptriagepay overhead=15 loss=8 scheme=" + scheme +
                           " ! triagechannel loss=8 jitter=5 reorder=2 duplicate=1 seed=" + seed +
                           " ! rtptriagedepay ! h264conceal")),
          clean);
    }
    return sum;
  };
  EXPECT_LT(damage_of("auto"), damage_of("equal"));
}

TEST(Stats, AddUpAcrossTheElements) {
  Pipeline pipeline(std::string("appsrc name=in format=time caps=") + test::kByteStream +
                    " ! h264importance name=rank ! rtptriagepay name=pay ! triagechannel name=link "
                    "loss=10 ! rtptriagedepay name=depay ! h264conceal name=conceal ! fakesink");
  pipeline.play();
  for (const video::TimedUnit& timed : video()) {
    pipeline.push(timed);
  }
  pipeline.end_input();
  ASSERT_TRUE(pipeline.wait());
  EXPECT_EQ(pipeline.stat("rank", "slices"), test::slices_of(video()).size());
  EXPECT_EQ(pipeline.stat("pay", "media-packets") + pipeline.stat("pay", "repair-packets"),
            pipeline.stat("link", "packets"));
  EXPECT_EQ(pipeline.stat("depay", "media-packets") + pipeline.stat("depay", "repair-packets") +
                pipeline.stat("depay", "duplicate-packets"),
            pipeline.stat("link", "packets") - pipeline.stat("link", "lost-packets"));
  EXPECT_GT(pipeline.stat("depay", "repaired-packets"), 0U);
  EXPECT_EQ(pipeline.stat("conceal", "pictures"), video().size());
  EXPECT_EQ(pipeline.warnings(), "");
}

TEST(Settings, AnImpossibleOneIsNamedWithItsCure) {
  for (const auto& [middle, expected] : std::vector<std::pair<std::string, std::string>>{
           {"rtptriagepay mtu=10", "set mtu between 128 and 32000"},
           {"rtptriagepay overhead=-100", "set overhead between -90 and 1000"},
           {"rtptriagepay burst=0", "set burst between 1 and 1000"},
           {"rtptriagepay pt=97", "give repair-pt another number"},
           {"rtptriagepay ! rtptriagedepay latency=-5", "set latency between 0 and 10000"},
           {"triagechannel loss=120", "set loss between 0 and 100"},
           {"triagechannel capacity=2M", "Give a rate in kbit/s"},
           {"triagechannel capacity=900 queue=0", "set queue between 2 and 100000"},
           {"triagechannel capacity-trace=/absent", "cannot read the capacity trace /absent"},
           {"h264importance load=/absent", "cannot read the importance file /absent"},
           {"h264importance save=/absent/file", "cannot write /absent/file"},
       }) {
    EXPECT_NE(error_of(middle).find(expected), std::string::npos)
        << middle << ": " << error_of(middle);
  }
}

TEST(Settings, AReceiverLatencyThatIsTooShortGetsOneWarning) {
  Pipeline pipeline(std::string("appsrc name=in format=time caps=") + test::kByteStream +
                    " ! rtptriagepay latency=400 ! rtptriagedepay latency=100 ! fakesink");
  pipeline.play();
  for (const video::TimedUnit& timed : video()) {
    pipeline.push(timed);
  }
  pipeline.end_input();
  ASSERT_TRUE(pipeline.wait());
  EXPECT_TRUE(pipeline.warnings().starts_with("latency=100 is too short for the sender"));
  EXPECT_EQ(std::ranges::count(pipeline.warnings(), '\n'), 1);
}

TEST(ImportanceFiles, AreSavedLoadedAndRefusedForAnotherStream) {
  const test::Folder folder;
  const Stream stream = test::encode({"slices=2", 20, 10, 200, {96, 80}});
  const auto values_of = [&](const std::string& middle) {
    std::vector<float> values;
    for (const BufferPtr& buffer : test::run_buffers(stream, middle)) {
      values.push_back(static_cast<float>(g_value_get_double(gst_value_array_get_value(
          custom_meta_field(buffer.get(), "TriageImportanceMeta", "slices"), 1))));
    }
    return values;
  };
  const std::vector<float> exact =
      values_of("h264importance method=exact save=" + folder / "saved");
  EXPECT_EQ(exact.size(), stream.size());
  EXPECT_EQ(values_of("h264parse ! video/x-h264,stream-format=avc ! h264importance load=" +
                      folder / "saved"),
            exact);
  EXPECT_NE(error_of("h264importance load=" + folder / "saved").find("was made for another stream"),
            std::string::npos);
}

TEST(ImportanceFiles, StartAgainAtASeekAndFollowAJump) {
  const test::Folder folder;
  const test::Harness saving(("h264importance save=" + folder / "saved").c_str(),
                             test::kByteStream);
  saving.push(pipelines::to_buffer(video()[0]));
  saving.flush();
  for (const video::TimedUnit& timed : video()) {
    saving.push(pipelines::to_buffer(timed));
  }
  gst_harness_push_event(saving.get(), gst_event_new_eos());
  EXPECT_EQ(test::read_file(folder / "saved").size(),
            20 + 8 * video().size() + 4 * test::slices_of(video()).size());
  const test::Stream jumping = {video()[0], video()[1], video()[30], video()[31]};
  EXPECT_EQ(test::run(jumping, "h264importance load=" + folder / "saved").size(), 4U);
}

TEST(States, AnUnlinkedElementThatHeldAllItsOutputSaysSo) {
  for (const char* element : {"h264importance method=macroblock lookahead=2000", "rcpcenc"}) {
    Pipeline pipeline(std::string("appsrc name=in format=time caps=") + test::kByteStream + " ! " +
                      element);
    pipeline.play();
    pipeline.push(video()[0]);
    pipeline.end_input();
    EXPECT_FALSE(pipeline.wait(std::chrono::seconds(10)));
    EXPECT_NE(pipeline.errors(), "") << element;
  }
}

TEST(States, APipelineStopsWhileAProbeBlocksTheDepayloader) {
  Pipeline pipeline(std::string("appsrc name=in format=time caps=") + test::kByteStream +
                    " ! rtptriagepay ! rtptriagedepay name=depay ! fakesink async=false");
  const ObjectPtr<GstPad> pad(gst_element_get_static_pad(pipeline.element("depay"), "src"));
  gst_pad_add_probe(
      pad.get(), GST_PAD_PROBE_TYPE_BLOCK_DOWNSTREAM,
      [](GstPad*, GstPadProbeInfo*, gpointer) { return GST_PAD_PROBE_OK; }, nullptr, nullptr);
  pipeline.play();
  pipeline.push(video()[0]);
  while (!gst_pad_is_blocking(pad.get())) {
    g_usleep(1000);
  }
  EXPECT_EQ(gst_element_set_state(pipeline.get(), GST_STATE_NULL), GST_STATE_CHANGE_SUCCESS);
}

TEST(States, TheSinkSendsAKeyframeFromBeforeItsSegment) {
  Pipeline pipeline(std::string("appsrc name=in format=time handle-segment-change=true caps=") +
                    test::kByteStream +
                    " ! triagesink name=sink sync=false uri=triage://127.0.0.1:" +
                    std::to_string(test::free_port()));
  GstSegment segment;
  gst_segment_init(&segment, GST_FORMAT_TIME);
  segment.start = GST_SECOND;
  pipeline.play();
  const SamplePtr sample(
      gst_sample_new(pipelines::to_buffer(video()[0]).get(), nullptr, &segment, nullptr));
  GstFlowReturn flow = GST_FLOW_ERROR;
  g_signal_emit_by_name(pipeline.element("in"), "push-sample", sample.get(), &flow);
  pipeline.end_input();
  ASSERT_TRUE(pipeline.wait());
  EXPECT_EQ(pipeline.stat("sink", "pictures"), 1U);
}

TEST(States, CanChangeQuicklyWhileDataFlows) {
  const test::Folder folder;
  Pipeline pipeline("filesrc location=" + folder.write("clip.264", test::to_annex_b(video())) +
                    " ! h264parse ! h264importance ! rtptriagepay ! triagechannel loss=5 delay=10 "
                    "! rtptriagedepay ! h264conceal ! fakesink");
  for (int round = 0; round < 40; ++round) {
    pipeline.play();
    g_usleep(static_cast<gulong>(round) * 100);
    gst_element_set_state(pipeline.get(), round % 3 == 0 ? GST_STATE_PAUSED : GST_STATE_READY);
  }
  gst_element_set_state(pipeline.get(), GST_STATE_NULL);
  pipeline.play();
  EXPECT_TRUE(pipeline.wait()) << pipeline.errors();
}

}  // namespace
}  // namespace triage::gst
