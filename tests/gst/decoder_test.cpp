// triagedec, judged by avdec_h264 and avdec_h265.

#include <gst/video/video.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "core/base/random.hpp"
#include "tests/support/damage.hpp"
#include "tests/support/elements.hpp"
#include "tests/support/h265_streams.hpp"
#include "tests/support/late_link.hpp"
#include "tests/support/random_stream.hpp"

namespace triage::gst {
namespace {

using namespace std::chrono_literals;
using pipelines::to_buffer;
using test::Harness;
using test::kByteStream;
using test::Stream;

using Picture = std::pair<GstClockTime, std::string>;  // its time and the hash of its samples

Picture picture_of(GstBuffer* buffer) {
  const MappedBuffer mapped(buffer);
  return {GST_BUFFER_PTS(buffer),
          GlibPtr<gchar>(g_compute_checksum_for_data(G_CHECKSUM_MD5, mapped.bytes().data(),
                                                     mapped.bytes().size()))
              .get()};
}

// Only the samples count: the ends of rows hold whatever the pool's memory did.
class Viewer {
 public:
  explicit Viewer(const std::string& description)
      : pipeline(description + " ! fakesink name=end sync=false signal-handoffs=true") {
    g_signal_connect(pipeline.element("end"), "handoff", G_CALLBACK(take), &pictures);
    pipeline.play();
  }

  std::vector<Picture> finish() {
    pipeline.end_input();
    EXPECT_TRUE(pipeline.wait()) << pipeline.errors();
    return pictures;
  }

  std::vector<Picture> pictures;
  test::Pipeline pipeline;

 private:
  static void take(GstElement* /*sink*/, GstBuffer* buffer, GstPad* pad, gpointer pictures) {
    GstVideoInfo info;
    gst_video_info_from_caps(&info, CapsPtr(gst_pad_get_current_caps(pad)).get());
    GstVideoFrame frame;
    ASSERT_TRUE(gst_video_frame_map(&frame, &info, buffer, GST_MAP_READ));
    Bytes samples;
    for (guint plane = 0; plane < GST_VIDEO_FRAME_N_COMPONENTS(&frame); ++plane) {
      const std::size_t size = static_cast<std::size_t>(GST_VIDEO_FRAME_COMP_WIDTH(&frame, plane)) *
                               GST_VIDEO_FRAME_COMP_PSTRIDE(&frame, plane);
      for (std::ptrdiff_t row = 0; row < GST_VIDEO_FRAME_COMP_HEIGHT(&frame, plane); ++row) {
        append(samples, {GST_VIDEO_FRAME_COMP_DATA(&frame, plane) +
                             row * GST_VIDEO_FRAME_COMP_STRIDE(&frame, plane),
                         size});
      }
    }
    gst_video_frame_unmap(&frame);
    static_cast<std::vector<Picture>*>(pictures)->emplace_back(
        GST_BUFFER_PTS(buffer), picture_of(make_buffer(samples).get()).second);
  }
};

std::vector<Picture> view(const Stream& stream, const std::string& chain) {
  Viewer viewer("appsrc name=in format=time caps=" +
                pipelines::byte_stream_of(stream.front().unit.codec) + " ! " + chain);
  for (const video::TimedUnit& timed : stream) {
    viewer.pipeline.push(timed);
  }
  return viewer.finish();
}

void expect_same_as_avdec(const std::vector<test::NamedStream>& streams) {
  for (const auto& [name, stream] : streams) {
    if (name.starts_with("fmo")) {
      continue;  // libavcodec gives no picture, and avdec_h264 then fails
    }
    const std::string codec = name_of(stream.front().unit.codec);
    const std::vector<Picture> theirs = view(stream, "avdec_" + codec + " max-threads=1");
    EXPECT_FALSE(theirs.empty()) << name;
    EXPECT_TRUE(view(stream, "triagedec") == theirs) << name;
    EXPECT_TRUE(view(stream, codec + "conceal ! triagedec") == theirs) << name;
  }
}

TEST(Decoder, H265GivesThePicturesOfAvdec) {
  expect_same_as_avdec(test::varied_h265_streams());
  expect_same_as_avdec(test::outside_streams(Codec::kH265));
}

const Stream& long_gop() {
  static const Stream stream = test::encode({"slice-max-size=600:scenecut=0", 64, 1000});
  return stream;
}

struct Reception {
  std::vector<Picture> pictures;
  std::uint64_t heals = 0;
  std::string warnings;
};

Reception receive(const std::vector<test::TimedPacket>& packets, const std::string& chain) {
  Viewer viewer("appsrc name=in format=time caps=application/x-rtp ! rtptriagedepay latency=20 ! " +
                chain);
  for (const test::TimedPacket& packet : packets) {
    BufferPtr buffer = make_buffer(packet.bytes);
    set_timing(buffer.get(), {packet.arrival});
    viewer.pipeline.push(std::move(buffer));
  }
  Reception reception = {.pictures = viewer.finish(), .warnings = viewer.pipeline.warnings()};
  if (chain.find("name=decoder") != std::string::npos) {
    reception.heals = viewer.pipeline.stat("decoder", "heals");
  }
  return reception;
}

std::ptrdiff_t count_exact(const std::vector<Picture>& pictures, const Stream& stream) {
  const std::vector<Picture> clean = view(stream, "avdec_h264");
  return std::ranges::count_if(pictures, [&](const Picture& picture) {
    return std::ranges::count(clean, picture.second, &Picture::second) > 0;
  });
}

TEST(Decoder, GivesThePicturesAndTimesOfAvdec) {
  expect_same_as_avdec(test::varied_streams());
  expect_same_as_avdec(test::random_streams());
}

TEST(Decoder, GivesThePicturesAndTimesOfAvdecForOutsideStreams) {
  const std::vector<test::NamedStream> streams = test::outside_streams();
  if (streams.empty()) {
    GTEST_SKIP() << "TRIAGE_TEST_MEDIA is not set";
  }
  expect_same_as_avdec(streams);
}

TEST(Decoder, TakesLengthPrefixedInputAndGivesFramesWithTheirOwnStrides) {
  const std::string widened = " ! videoconvert ! video/x-raw,format=Y444";
  EXPECT_EQ(view(long_gop(), "h264parse ! video/x-h264,stream-format=avc ! triagedec" + widened),
            view(long_gop(), "avdec_h264" + widened));
}

TEST(Decoder, IsNotHarmedByAnElementThatDrawsOnItsFrames) {
  const std::string drawing = " ! videobalance brightness=0.2";
  EXPECT_EQ(view(long_gop(), "h264conceal ! triagedec" + drawing),
            view(long_gop(), "avdec_h264" + drawing));
}

TEST(Decoder, FollowsAChangeOfSize) {
  Stream stream = test::encode({.frames = 5});
  for (video::TimedUnit timed : test::encode({.frames = 5, .format = {176, 100}})) {
    *timed.timing.pts += 1s;
    *timed.timing.dts += 1s;
    stream.push_back(timed);
  }
  expect_same_as_avdec({{"two sizes", stream}});
}

TEST(Decoder, HoldsNoPictureBackAndStartsAfreshAfterAFlush) {
  for (const char* chain : {"triagedec", "h264conceal ! triagedec"}) {
    const Harness decoder(chain, kByteStream);
    std::array<std::vector<Picture>, 2> runs;
    for (std::vector<Picture>& run : runs) {
      for (const video::TimedUnit& timed : std::span(long_gop()).first(5)) {
        decoder.push(to_buffer(timed));
        const std::vector<BufferPtr> frames = decoder.take_all();
        ASSERT_EQ(frames.size(), 1) << chain;
        run.push_back(picture_of(frames.front().get()));
      }
      decoder.flush();
    }
    EXPECT_EQ(runs[0], runs[1]) << chain;
    EXPECT_EQ(gst_harness_query_latency(decoder.get()), 0) << chain;
  }
}

TEST(Decoder, DropsPicturesThatQosSaysAreLate) {
  const Harness decoder("triagedec", kByteStream);
  decoder.push(to_buffer(long_gop()[0]));
  gst_harness_push_upstream_event(
      decoder.get(), gst_event_new_qos(GST_QOS_TYPE_UNDERFLOW, 1, 0, 150 * GST_MSECOND));
  for (const video::TimedUnit& timed : std::span(long_gop()).subspan(1, 9)) {
    // Releases of GStreamer differ on a picture that starts before that time and ends after it.
    BufferPtr buffer = to_buffer(timed);
    GST_BUFFER_DURATION(buffer.get()) = GST_MSECOND;
    decoder.push(std::move(buffer));
  }
  EXPECT_EQ(decoder.take_all().size(), 6);
}

TEST(Decoder, HealsThroughEveryElementOnTheWay) {
  const auto packets = test::delay_in_spells(test::to_packets(long_gop(), ByteCount(700)), 3);
  const std::ptrdiff_t unhealed =
      count_exact(receive(packets, "h264conceal ! avdec_h264").pictures, long_gop());
  EXPECT_LT(unhealed, 10);
  for (const std::string way :
       {"", "h264conceal ! ", "h264conceal ! h264parse ! queue ! ", "h264conceal ! h264conceal ! ",
        "queue ! h264parse ! video/x-h264,stream-format=avc ! h264conceal ! "}) {
    const Reception reception = receive(packets, way + "triagedec name=decoder");
    EXPECT_GT(reception.heals, 3) << way;
    EXPECT_GT(count_exact(reception.pictures, long_gop()), 36) << way;
    EXPECT_NEAR(reception.pictures.size(), long_gop().size(), 1) << way;
    EXPECT_EQ(reception.warnings, "") << way;
  }
  const Reception off = receive(packets, "h264conceal ! triagedec name=decoder heal=0");
  EXPECT_EQ(off.heals, 0);
  EXPECT_EQ(count_exact(off.pictures, long_gop()), unhealed);
}

TEST(Decoder, HealsWhatOpenH264Wrote) {
  const Stream stream =
      test::run(long_gop(),
                "avdec_h264 ! openh264enc gop-size=1000 slice-mode=n-slices num-slices=4 "
                "scene-change-detection=false ! h264parse");
  const std::vector<std::uint32_t> clean = test::checksums(test::decode(stream));
  const std::vector<test::TimedPacket> packets = test::to_packets(stream, ByteCount(700));
  EXPECT_GT(count_exact(receive(test::delay_in_spells(packets, 1), "triagedec").pictures, stream),
            30);
  for (int seed = 1; seed <= 6; ++seed) {
    const test::Healed healed =
        test::receive_and_heal(stream, test::delay_in_spells(packets, seed));
    EXPECT_GT(std::ranges::count(healed.frames, true, &test::HealedFrame::must_be_exact), 25);
    for (const test::HealedFrame& frame : healed.frames) {
      EXPECT_TRUE(!frame.must_be_exact || std::ranges::count(clean, frame.checksum) > 0) << seed;
    }
  }
}

TEST(Decoder, LosesNoPictureThatWaitsForDisplayWhileItHeals) {
  // Without a word on its order, each picture waits for as many as its level allows.
  Stream stream = test::encode({"slices=3:weightp=0:bframes=1:b-adapt=0", 64, 24});
  for (video::TimedUnit& timed : stream) {
    for (Bytes& nal : timed.unit.nals) {
      if (h264::nal_type(nal) == h264::NalType::kSps) {
        h264::Sps sps = h264::parse_sps(nal).value();
        sps.vui.reset();
        nal = h264::write_sps(sps);
      }
    }
  }
  for (int seed = 1; seed <= 4; ++seed) {
    const Reception reception =
        receive(test::delay_in_spells(test::to_packets(stream, ByteCount(700)), seed),
                "h264conceal ! triagedec name=decoder");
    EXPECT_GT(reception.heals, 0) << seed;
    EXPECT_NEAR(reception.pictures.size(), stream.size(), 1) << seed;
  }
}

TEST(Decoder, SaysOnceThatAStreamCannotBeHealedAndPlaysOn) {
  // Order counts of type 1 go by the distance from the IDR, which the decoder has long forgotten.
  const Stream stream = test::random_stream({.pic_order_cnt_type = 1, .frames_a_gop = 701});
  std::vector<test::TimedPacket> packets = test::to_packets(stream, ByteCount(700));
  const Reception reception =
      receive(test::delay_in_spells(packets, 1), "h264conceal ! triagedec name=decoder");
  EXPECT_EQ(std::ranges::count(reception.warnings, '\n'), 1);
  EXPECT_NE(reception.warnings.find("decoded without healing"), std::string::npos);
  EXPECT_GT(reception.pictures.size(), stream.size() * 9 / 10);
}

TEST(Decoder, OtherDecodersGetNoLateDataAndNoMeta) {
  const Harness depay("rtptriagedepay latency=20 ! h264conceal", "application/x-rtp");
  for (const test::TimedPacket& packet :
       test::delay_in_spells(test::to_packets(long_gop(), ByteCount(700)), 3)) {
    depay.push_at(packet.arrival, make_buffer(packet.bytes));
  }
  gst_harness_push_event(depay.get(), gst_event_new_eos());
  for (EventPtr event; !event || GST_EVENT_TYPE(event.get()) != GST_EVENT_EOS;) {
    event.reset(gst_harness_pull_event(depay.get()));
    ASSERT_TRUE(event);
    EXPECT_FALSE(gst_event_has_name(event.get(), "TriageLateData"));
  }
  const std::vector<BufferPtr> pictures = depay.take_all();
  EXPECT_GT(pictures.size(), 50);
  for (const BufferPtr& picture : pictures) {
    EXPECT_EQ(gst_buffer_get_custom_meta(picture.get(), "TriageDeliveriesMeta"), nullptr);
  }
}

TEST(Decoder, ConcealsBetterThanTheConcealerAlone) {
  const Stream stream = test::encode({"slices=8"});
  Random random(1);
  const Stream lossy = test::lose(
      stream, [&](int picture, int /*slice*/) { return picture > 0 && random.chance(0.05); });
  const std::vector<BufferPtr> clean = test::run_buffers(stream, "avdec_h264");
  const auto damage_with = [&](const char* chain) {
    const std::vector<BufferPtr> frames = test::run_buffers(lossy, chain);
    double sum = 0;
    for (std::size_t index = 0; index < clean.size(); ++index) {
      const MappedBuffer seen(frames.at(index).get());
      const MappedBuffer truth(clean[index].get());
      for (std::size_t at = 0; at < std::size_t{320} * 240; ++at) {
        sum += std::pow(seen.bytes()[at] - truth.bytes()[at], 2);
      }
    }
    return sum;
  };
  EXPECT_LT(damage_with("h264conceal ! triagedec"), 0.8 * damage_with("h264conceal ! avdec_h264"));
}

TEST(Decoder, RefusesAWrongSettingByName) {
  for (const std::string setting : {"heal=-1", "heal=5001", "max-threads=17"}) {
    test::Pipeline pipeline("appsrc name=in ! triagedec " + setting + " ! fakesink");
    pipeline.play();
    EXPECT_NE(pipeline.errors().find(setting.substr(0, setting.find('='))), std::string::npos);
  }
}

}  // namespace
}  // namespace triage::gst
