// Single elements, under a test clock.

#include <gtest/gtest.h>

#include <algorithm>

#include "tests/support/damage.hpp"
#include "tests/support/elements.hpp"
#include "tests/support/transmission.hpp"

namespace triage::gst {
namespace {

using namespace std::chrono_literals;
using pipelines::to_buffer;
using test::Harness;
using test::kByteStream;
using test::Stream;

constexpr const char* kRtp = "application/x-rtp";

const Stream& footage() {
  static const Stream stream =
      test::encode({.x264_options = "slice-max-size=1100", .kbit_per_second = 1200});
  return stream;
}

wire::RtpHeader header_of(const BufferPtr& buffer) {
  return wire::parse_rtp(MappedBuffer(buffer.get()).bytes()).value().header;
}

std::ptrdiff_t count_repair(const std::vector<BufferPtr>& packets) {
  return std::ranges::count(packets, 97,
                            [](const BufferPtr& packet) { return header_of(packet).payload_type; });
}

void arrive(const Harness& depay, const test::SentPacket& packet) {
  BufferPtr buffer = make_buffer(packet.bytes);
  set_timing(buffer.get(), {packet.time, packet.time});
  depay.push_at(packet.time, std::move(buffer));
}

GstStructure* meta_of(GstBuffer* buffer) {
  return gst_custom_meta_get_structure(gst_buffer_get_custom_meta(buffer, "TriageImportanceMeta"));
}

TEST(Importance, AttachesAValueToEachSliceAndChangesNoByte) {
  const Harness importance("h264importance", kByteStream);
  for (const video::TimedUnit& timed : footage()) {
    importance.push(to_buffer(timed));
    const BufferPtr buffer = importance.pull();
    EXPECT_TRUE(pipelines::to_unit(buffer.get()) == timed);
    const GValue* values = gst_structure_get_value(meta_of(buffer.get()), "slices");
    ASSERT_EQ(gst_value_array_get_size(values), count_slices(timed.unit));
    EXPECT_GT(g_value_get_double(gst_value_array_get_value(values, 0)), 0);
  }
}

TEST(Importance, ReportsItsLookaheadAsLatency) {
  EXPECT_EQ(gst_harness_query_latency(Harness("h264importance", kByteStream).get()), 0U);
  const Harness importance("h264importance method=macroblock lookahead=100", kByteStream);
  EXPECT_EQ(gst_harness_query_latency(importance.get()), 100 * GST_MSECOND);
  for (const video::TimedUnit& timed : std::span(footage()).first(10)) {
    importance.push(to_buffer(timed));
  }
  EXPECT_EQ(importance.take_all().size(), 7U);
  gst_harness_push_event(importance.get(), gst_event_new_eos());
  EXPECT_EQ(importance.take_all().size(), 3U);
}

TEST(Pay, KeepsTheRegionThatAnApplicationMarks) {
  const Stream stream = test::encode({.x264_options = "slices=4", .frames = 90});
  const Harness pay("rtptriagepay overhead=-50 loss=0", kByteStream);
  test::Packets packets;
  for (const video::TimedUnit& timed : stream) {
    BufferPtr buffer = to_buffer(timed);
    gst_buffer_add_custom_meta(buffer.get(), "TriageImportanceMeta");
    const StructurePtr values(
        gst_structure_from_string("values, slices=<1, 1, 100000.0, 1>", nullptr));
    gst_structure_set_value(meta_of(buffer.get()), "slices",
                            gst_structure_get_value(values.get(), "slices"));
    pay.push_at(*timed.timing.dts, std::move(buffer));
    for (const BufferPtr& packet : pay.take_all()) {
      packets.push_back({*timed.timing.dts, to_bytes(MappedBuffer(packet.get()).bytes())});
    }
  }
  const std::vector<Bytes> sent = test::slices_of(stream);
  const std::vector<Bytes> received = test::slices_of(test::receive(packets).stream);
  EXPECT_LT(received.size(), sent.size() * 3 / 4);
  for (std::size_t index = 2; index < sent.size(); index += 4) {
    EXPECT_EQ(std::ranges::count(received, sent[index]), 1) << index;
  }
}

TEST(Pay, ClosesItsBlockOnTimeWhenTheSourceStalls) {
  const Harness pay("rtptriagepay scheme=equal overhead=50", kByteStream);
  pay.push(to_buffer(footage()[0]));
  EXPECT_EQ(count_repair(pay.take_all()), 0);
  EXPECT_EQ(header_of(pay.pull_when_due()).payload_type, 97);
  EXPECT_EQ(gst_clock_get_time(
                ObjectPtr<GstClock>(GST_CLOCK(gst_harness_get_testclock(pay.get()))).get()),
            190 * GST_MSECOND);
}

TEST(Pay, ProtectsItsOpenBlockAtTheEnd) {
  const Harness pay("rtptriagepay scheme=equal overhead=50", kByteStream);
  pay.push(to_buffer(footage()[0]));
  pay.take_all();
  gst_harness_push_event(pay.get(), gst_event_new_eos());
  EXPECT_GT(count_repair(pay.take_all()), 0);
}

TEST(Pay, TakesANewBudgetWhilePlaying) {
  const Harness pay("rtptriagepay overhead=0 loss=0", kByteStream);
  std::array<std::ptrdiff_t, 2> repair{};
  for (std::size_t index = 0; index < footage().size(); ++index) {
    if (index == 30) {
      gst_harness_set(pay.get(), "rtptriagepay", "overhead", 50.0, "loss", 10.0, "burst", 2.0,
                      nullptr);
    }
    pay.push_at(*footage()[index].timing.dts, to_buffer(footage()[index]));
    repair[index / 30] += count_repair(pay.take_all());
  }
  EXPECT_EQ(repair[0], 0);
  EXPECT_GT(repair[1], 30);
}

TEST(Pay, NumbersOnAcrossAFlushAndNewCaps) {
  const Harness pay("rtptriagepay loss=0 seqnum-offset=65530 timestamp-offset=0 ssrc=7",
                    kByteStream);
  pay.push(to_buffer(footage()[0]));
  pay.push(to_buffer(footage()[1]));
  pay.flush();
  gst_harness_set_src_caps_str(pay.get(), (std::string(kByteStream) + ",width=320").c_str());
  pay.push(to_buffer(footage()[0]));
  const std::vector<BufferPtr> packets = pay.take_all();
  for (std::size_t index = 0; index < packets.size(); ++index) {
    EXPECT_EQ(header_of(packets[index]).sequence, static_cast<std::uint16_t>(65530 + index));
    EXPECT_EQ(header_of(packets[index]).ssrc, 7U);
  }
  EXPECT_EQ(header_of(packets.back()).timestamp, 6000U);
}

TEST(Depay, ReportsItsLatency) {
  EXPECT_EQ(gst_harness_query_latency(Harness("rtptriagedepay latency=120", kRtp).get()),
            120 * GST_MSECOND);
  EXPECT_EQ(gst_harness_query_latency(
                Harness("rtptriagepay ! rtptriagedepay ! h264conceal", kByteStream).get()),
            200 * GST_MSECOND);
}

TEST(Depay, ReleasesAPictureWithAHoleAtItsDeadline) {
  const Stream start(footage().begin(), footage().begin() + 3);
  const test::Packets packets = test::transmit(start, {.loss_percent = 0}).packets;
  const auto lost = std::ranges::find(packets, start[1].timing.dts, &test::SentPacket::time);
  const Harness depay("rtptriagedepay", kRtp);
  for (auto packet = packets.begin(); packet != packets.end(); ++packet) {
    if (packet != lost) {
      arrive(depay, *packet);
    }
  }
  EXPECT_FALSE(GST_BUFFER_FLAG_IS_SET(depay.pull_when_due().get(), GST_BUFFER_FLAG_DELTA_UNIT));
  const BufferPtr damaged = depay.pull_when_due();
  EXPECT_TRUE(GST_BUFFER_IS_DISCONT(damaged.get()));
  EXPECT_NEAR(GST_BUFFER_PTS(damaged.get()), test::kFrameDuration.count(), GST_MSECOND);
  const BufferPtr whole = depay.pull();
  EXPECT_FALSE(GST_BUFFER_IS_DISCONT(whole.get()));
  EXPECT_TRUE(pipelines::to_unit(whole.get()).unit == start[2].unit);
}

TEST(Depay, StartsAfreshAfterAFlush) {
  const test::Packets packets = test::transmit({footage().front()}, {.loss_percent = 0}).packets;
  const Harness depay("rtptriagedepay", kRtp);
  arrive(depay, packets.front());
  depay.flush();
  for (const test::SentPacket& packet : packets) {
    arrive(depay, packet);
  }
  EXPECT_TRUE(pipelines::to_unit(depay.pull_when_due().get()).unit == footage().front().unit);
}

TEST(Depay, PlaysAStreamThatFollowsTheEndOfAnother) {
  const Harness depay("rtptriagedepay", kRtp);
  for (const test::SentPacket& packet :
       test::transmit({footage()[0], footage()[1]}, {.loss_percent = 0}).packets) {
    arrive(depay, packet);
    if (wire::parse_rtp(packet.bytes)->header.marker) {
      ASSERT_TRUE(depay.pull_when_due());
      gst_harness_push_event(depay.get(), gst_event_new_eos());
      gst_harness_push_event(depay.get(), gst_event_new_stream_start("next"));
      gst_harness_push_event(depay.get(), make_time_segment().release());
    }
  }
  EXPECT_EQ(gst_harness_buffers_received(depay.get()), 2U);
}

TEST(Depay, TakesThePayloadTypeAndParameterSetsOfItsCaps) {
  video::TimedUnit first = footage().front();
  std::string caps = "application/x-rtp,encoding-name=H264,payload=110,sprop-parameter-sets=\"";
  for (const Bytes& set : std::span(first.unit.nals).first(2)) {
    caps += GlibPtr<gchar>(g_base64_encode(set.data(), set.size())).get() + std::string(",");
  }
  std::erase_if(first.unit.nals, h264::is_parameter_set);
  const Harness depay("rtptriagedepay", (caps + '"').c_str());
  for (const test::SentPacket& packet :
       test::transmit({first}, {.loss_percent = 0}, {.media_payload_type = 110}).packets) {
    arrive(depay, packet);
  }
  gst_harness_push_event(depay.get(), gst_event_new_eos());
  EXPECT_TRUE(pipelines::to_unit(depay.pull().get()).unit == footage().front().unit);
}

TEST(Conceal, GivesMadePicturesTheirTimesAndLeavesNoBreak) {
  const Harness conceal("h264conceal", kByteStream);
  for (const video::TimedUnit& timed :
       test::lose(footage(), [](int picture, int) { return picture == 7 || picture == 20; })) {
    conceal.push(to_buffer(timed));
  }
  const std::vector<BufferPtr> buffers = conceal.take_all();
  ASSERT_EQ(buffers.size(), footage().size());
  for (std::size_t index = 1; index < buffers.size(); ++index) {
    EXPECT_NEAR(GST_BUFFER_PTS(buffers[index].get()), to_clock_time(*footage()[index].timing.pts),
                GST_USECOND);
    EXPECT_GT(GST_BUFFER_DTS(buffers[index].get()), GST_BUFFER_DTS(buffers[index - 1].get()));
    EXPECT_FALSE(GST_BUFFER_IS_DISCONT(buffers[index].get()));
  }
}

TEST(Conceal, MakesNothingForASeek) {
  const Harness conceal("h264conceal", kByteStream);
  for (const int index : {0, 1, 2, -1, 40, 41}) {
    index < 0 ? conceal.flush() : conceal.push(to_buffer(footage()[index]));
  }
  EXPECT_EQ(conceal.take_all().size(), 5U);
}

TEST(Importance, KeepsHeldCapsAcrossAFlush) {
  const Harness importance("h264importance method=macroblock lookahead=100", kByteStream);
  importance.push(to_buffer(footage()[0]));
  gst_harness_set_src_caps_str(importance.get(), (std::string(kByteStream) + ",width=7").c_str());
  importance.flush();
  const CapsPtr caps(gst_pad_get_current_caps(importance.get()->sinkpad));
  EXPECT_TRUE(gst_structure_has_field(gst_caps_get_structure(caps.get(), 0), "width"));
}

TEST(Channel, KeepsItsDelayAcrossAChangeOfCaps) {
  const Harness channel("triagechannel delay=40", "any/thing");
  channel.push_at(Time(10ms), make_buffer({1}));
  gst_harness_set_src_caps_str(channel.get(), "other/thing");
  channel.push_at(Time(10ms), make_buffer({2}));
  EXPECT_TRUE(channel.take_all().empty());
  gst_harness_push_event(channel.get(), gst_event_new_eos());
  EXPECT_EQ(channel.take_all().size(), 2U);
  const CapsPtr caps(gst_pad_get_current_caps(channel.get()->sinkpad));
  EXPECT_TRUE(gst_structure_has_name(gst_caps_get_structure(caps.get(), 0), "other/thing"));
}

TEST(Channel, HoldsABufferForItsDelay) {
  const Harness channel("triagechannel delay=40", "any/thing");
  BufferPtr buffer = make_buffer({1});
  set_timing(buffer.get(), {Time(10ms)});
  channel.push_at(Time(10ms), std::move(buffer));
  EXPECT_TRUE(channel.take_all().empty());
  EXPECT_EQ(GST_BUFFER_PTS(channel.pull_when_due().get()), 50 * GST_MSECOND);
}

}  // namespace
}  // namespace triage::gst
