// What pipelines expect of any payloader, depayloader or source, judged by GStreamer's own.

#include <gst/rtp/rtp.h>
#include <gtest/gtest.h>

#include "tests/support/elements.hpp"
#include "tests/support/shell.hpp"

namespace triage::gst {
namespace {

using namespace std::chrono_literals;
using pipelines::to_buffer;
using test::Harness;
using test::kByteStream;

constexpr const char* kTwccUri =
    "http://www.ietf.org/id/draft-holmer-rmcat-transport-wide-cc-extensions-01";
const std::string kLiveCamera =
    "videotestsrc is-live=true ! video/x-raw,format=I420,width=64,height=48 ! "
    "x264enc tune=zerolatency key-int-max=9000 ! ";

const test::Stream& short_clip() {
  static const test::Stream stream = test::encode({.x264_options = "bframes=0", .frames = 4});
  return stream;
}

// These fields of the caps that leave, once the whole stream has.
std::string caps_after(const std::string& chain, const test::Stream& stream,
                       std::initializer_list<const char*> fields) {
  test::Pipeline pipeline(std::string("appsrc name=in format=time caps=") + kByteStream + " ! " +
                          chain + " ! fakesink name=end");
  pipeline.play();
  for (const video::TimedUnit& timed : stream) {
    pipeline.push(timed);
  }
  pipeline.end_input();
  EXPECT_TRUE(pipeline.wait()) << pipeline.errors();
  const CapsPtr caps(gst_pad_get_current_caps(GST_PAD(pipeline.element("end")->sinkpads->data)));
  std::string text;
  for (const char* field : fields) {
    const GValue* value = gst_structure_get_value(gst_caps_get_structure(caps.get(), 0), field);
    text += value == nullptr ? "none" : GlibPtr<gchar>(gst_value_serialize(value)).get();
    text += ' ';
  }
  return text;
}

TEST(Conventions, ReceiversDescribeTheStreamAsTheParserDoes) {
  const auto fields = {"profile", "level", "width", "height", "framerate"};
  test::Stream changing = short_clip();
  for (video::TimedUnit timed :
       test::encode({.x264_options = "bframes=0", .frames = 4, .format = {176, 100}})) {
    *timed.timing.pts += 1s;
    *timed.timing.dts += 1s;
    changing.push_back(timed);
  }
  for (const test::Stream& stream : {short_clip(), changing}) {
    const std::string stock = caps_after("h264parse", stream, fields);
    EXPECT_EQ(caps_after("rtptriagepay ! rtptriagedepay ! h264conceal", stream, fields), stock);
    EXPECT_EQ(caps_after("rcpcenc ! rcpcdec", stream, fields), stock);
  }
}

TEST(Conventions, ThePayloaderNegotiatesAsTheStockOneDoes) {
  const auto fields = {"payload", "ssrc", "profile-level-id", "sprop-parameter-sets"};
  for (const std::string type : {"97", "110", "[100,105]"}) {
    const std::string filter = " ! application/x-rtp,ssrc=(uint)5,payload=" + type;
    EXPECT_EQ(caps_after("rtptriagepay" + filter, short_clip(), fields),
              caps_after("h264parse ! rtph264pay" + filter, short_clip(), fields));
  }
}

void expect_extension_in_each_packet(const Harness& pay, guint8 id) {
  pay.push(to_buffer(short_clip()[0]));
  const std::vector<BufferPtr> packets = pay.take_all();
  ASSERT_GT(packets.size(), 2U);
  for (const BufferPtr& packet : packets) {
    EXPECT_LE(gst_buffer_get_size(packet.get()), 300U);
    GstRTPBuffer rtp = GST_RTP_BUFFER_INIT;
    ASSERT_TRUE(gst_rtp_buffer_map(packet.get(), GST_MAP_READ, &rtp));
    EXPECT_TRUE(gst_rtp_buffer_get_extension_onebyte_header(&rtp, id, 0, nullptr, nullptr));
    gst_rtp_buffer_unmap(&rtp);
  }
}

TEST(Conventions, PayloadersWriteAnAddedExtensionWithinTheMtu) {
  const Harness pay("rtptriagepay mtu=300 overhead=0 loss=0", kByteStream);
  const ObjectPtr<GstRTPHeaderExtension> twcc(gst_rtp_header_extension_create_from_uri(kTwccUri));
  gst_rtp_header_extension_set_id(twcc.get(), 3);
  const ObjectPtr<GstElement> element(gst_harness_find_element(pay.get(), "rtptriagepay"));
  g_signal_emit_by_name(element.get(), "add-extension", twcc.get());
  expect_extension_in_each_packet(pay, 3);
  const CapsPtr caps(gst_pad_get_current_caps(pay.get()->sinkpad));
  EXPECT_TRUE(gst_structure_has_field(gst_caps_get_structure(caps.get(), 0), "extmap-3"));
}

TEST(Conventions, ExtensionsThatCapsAskForAreWrittenAndLeaveRepairWorking) {
  const std::string filter = std::string(" ! application/x-rtp,extmap-5=\"") + kTwccUri + '"';
  const std::string pay = "rtptriagepay mtu=300 overhead=0 loss=0" + filter + " ! identity";
  expect_extension_in_each_packet(Harness(pay.c_str(), kByteStream), 5);
  const test::Stream received =
      test::run(short_clip(), "rtptriagepay scheme=equal mtu=300 overhead=200 loss=20" + filter +
                                  " ! triagechannel loss=10 ! rtptriagedepay");
  EXPECT_TRUE(test::slices_of(received) == test::slices_of(short_clip()));
}

TEST(Conventions, MetasAndTheRotationTagCrossAsWithStockElements) {
  for (const char* chain :
       {"rtph264pay ! rtph264depay", "h264importance ! rtptriagepay ! rtptriagedepay"}) {
    const Harness link(chain, kByteStream);
    gst_harness_push_event(link.get(), gst_event_new_tag(gst_tag_list_new(GST_TAG_IMAGE_ORIENTATION,
                                                                          "rotate-90", nullptr)));
    BufferPtr buffer = to_buffer(short_clip()[0]);
    const CapsPtr ntp(gst_caps_new_empty_simple("timestamp/x-ntp"));
    gst_buffer_add_reference_timestamp_meta(buffer.get(), ntp.get(), 42, 0);
    link.push(std::move(buffer));
    link.push(to_buffer(short_clip()[1]));
    gst_harness_push_event(link.get(), gst_event_new_eos());
    EXPECT_TRUE(gst_buffer_get_reference_timestamp_meta(link.pull().get(), ntp.get())) << chain;
    EXPECT_TRUE(EventPtr(gst_pad_get_sticky_event(link.get()->sinkpad, GST_EVENT_TAG, 0))) << chain;
  }
}

TEST(Conventions, WhatIsForH264AloneSaysSo) {
  for (const std::string element : {"rcpcenc", "h264importance"}) {
    test::Pipeline pipeline("fakesrc num-buffers=1 ! video/x-h265 ! " + element + " ! fakesink");
    gst_element_set_state(pipeline.get(), GST_STATE_PLAYING);
    EXPECT_FALSE(pipeline.wait(5s));
    EXPECT_NE(pipeline.errors().find("H.265"), std::string::npos) << pipeline.errors();
  }
}

TEST(Conventions, WithoutAnH264DecoderAutoFallsBackWithOneWarning) {
  const test::Folder folder;
  const std::string source = "void* avcodec_find_decoder_by_name(const char* n) { return 0; }";
  const test::Ran ran = test::shell(
      "cd " + folder / "" + " && echo '" + source +
      "' | cc -shared -fPIC -xc - -o none.so && "
      "LD_PRELOAD=\"$LD_PRELOAD ./none.so\" gst-launch-1.0 videotestsrc num-buffers=5 ! x264enc ! "
      "h264importance ! fakesink 2>&1");
  EXPECT_EQ(ran.status, 0) << ran.output;
  EXPECT_NE(ran.output.find("no H.264 decoder"), std::string::npos) << ran.output;
  EXPECT_EQ(ran.output.find("no H.264 decoder"), ran.output.rfind("no H.264 decoder"));
}

TEST(Conventions, ASinkThatKeepsTimeAsksForNoQueue) {
  const std::string port = std::to_string(test::free_port());
  test::Pipeline receiver("udpsrc address=127.0.0.1 caps=application/x-rtp port=" + port +
                          " ! rtptriagedepay ! h264conceal ! avdec_h264 ! "
                          "appsink name=out processing-deadline=20000000");
  test::Pipeline sender(kLiveCamera + "rtptriagepay ! udpsink host=127.0.0.1 port=" + port);
  receiver.play();
  sender.play();
  ASSERT_TRUE(receiver.pull() && receiver.pull());
  EXPECT_EQ(receiver.warnings() + sender.warnings(), "");
}

TEST(Conventions, ARequestForAKeyframeReachesTheEncoder) {
  const std::string uri = " uri=triage://127.0.0.1:" + std::to_string(test::free_port());
  test::Pipeline receiver("triagesrc" + uri + " ! appsink name=out sync=false");
  test::Pipeline sender(kLiveCamera + "triagesink" + uri);
  receiver.play();
  sender.play();
  for (int count = 0; count < 20; ++count) {
    ASSERT_TRUE(receiver.pull());
  }
  EXPECT_TRUE(gst_element_send_event(
      receiver.element("out"),
      gst_event_new_custom(GST_EVENT_CUSTOM_UPSTREAM, gst_structure_new_empty("GstForceKeyUnit"))));
  bool has_keyframe = false;
  for (int count = 0; count < 90 && !has_keyframe; ++count) {
    has_keyframe = has_idr(pipelines::to_unit(receiver.pull().get()).unit);
  }
  EXPECT_TRUE(has_keyframe);
}

}  // namespace
}  // namespace triage::gst
