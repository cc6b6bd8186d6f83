// triagechannel with a capacity, under a test clock.

#include <gtest/gtest.h>

#include "core/base/setting_error.hpp"
#include "gst/system/capacity_file.hpp"
#include "tests/support/elements.hpp"
#include "tests/support/shell.hpp"

namespace triage::gst {
namespace {

using namespace std::chrono_literals;
using test::Harness;
using Milliseconds = std::vector<GstClockTime>;

void push(const Harness& channel, Duration time, int count, std::size_t size = 1000) {
  for (int index = 0; index < count; ++index) {
    BufferPtr buffer = make_buffer(Bytes(size));
    set_timing(buffer.get(), {Time(time)});
    channel.push_at(Time(time), std::move(buffer));
  }
}

Milliseconds arrivals(const Harness& channel) {
  gst_harness_push_event(channel.get(), gst_event_new_eos());
  Milliseconds times;
  for (const BufferPtr& buffer : channel.take_all()) {
    times.push_back(GST_BUFFER_PTS(buffer.get()) / GST_MSECOND);
  }
  return times;
}

GstElement* element_of(const Harness& channel) {
  GstElement* element = gst_harness_find_element(channel.get(), "triagechannel");
  gst_object_unref(element);  // the harness keeps it
  return element;
}

guint64 stat_of(const Harness& channel, const char* field) {
  GstStructure* stats = nullptr;
  g_object_get(element_of(channel), "stats", &stats, nullptr);
  guint64 count = 0;
  EXPECT_TRUE(gst_structure_get_uint64(StructurePtr(stats).get(), field, &count));
  return count;
}

TEST(ChannelCapacity, QueuesBuffersAndCountsThoseThatDoNotFit) {
  const Harness channel("triagechannel capacity=1000 queue=3 delay=20", "any/thing");
  push(channel, 100ms, 5);
  EXPECT_EQ(arrivals(channel), (Milliseconds{128, 136, 144}));
  EXPECT_EQ(stat_of(channel, "queue-dropped-packets"), 2U);
  EXPECT_EQ(stat_of(channel, "lost-packets"), 2U);
}

TEST(ChannelCapacity, RandomLossIsNoQueueDrop) {
  const Harness channel("triagechannel capacity=1000 loss=100", "any/thing");
  push(channel, 0ms, 3);
  EXPECT_EQ(stat_of(channel, "queue-dropped-packets"), 0U);
  EXPECT_EQ(stat_of(channel, "lost-packets"), 3U);
}

TEST(ChannelCapacity, StepsCountFromTheFirstBufferWhateverElseChanges) {
  const Harness channel("triagechannel capacity=1000@1+100", "any/thing");
  push(channel, 5s, 1);
  g_object_set(element_of(channel), "queue", 50, nullptr);
  push(channel, 5500ms, 1);
  push(channel, 6s, 1);
  EXPECT_EQ(arrivals(channel), (Milliseconds{5008, 5508, 6080}));
}

TEST(ChannelCapacity, ChangesWhilePlaying) {
  const Harness channel("triagechannel", "any/thing");
  Duration now = 1s;
  for (const char* capacity : {"1000", "100", static_cast<const char*>(nullptr)}) {
    g_object_set(element_of(channel), "capacity", capacity, nullptr);
    push(channel, now, 1);
    now += 1s;
  }
  EXPECT_EQ(arrivals(channel), (Milliseconds{1008, 2080, 3000}));
}

TEST(ChannelCapacity, AFlushEmptiesTheQueue) {
  const Harness channel("triagechannel capacity=100 queue=2", "any/thing");
  push(channel, 0ms, 2);
  channel.flush();
  push(channel, 0ms, 1);
  EXPECT_EQ(arrivals(channel), Milliseconds{80});
}

class CapacityFile : public testing::Test {
 protected:
  std::string make(const std::string& command) const {
    EXPECT_EQ(test::shell("{ " + command + "; } >" + folder_ / "trace").status, 0);
    return folder_ / "trace";
  }

  static std::string complaint(const std::string& path) {
    try {
      host::read_capacity_trace(path);
    } catch (const SettingError& error) {
      return error.what();
    }
    return "";
  }

  const test::Folder folder_;
};

TEST_F(CapacityFile, TheChannelFollowsIt) {
  const std::string description = "triagechannel capacity-trace=" + make("seq 0 30 90 | gzip");
  const Harness channel(description.c_str(), "any/thing");
  push(channel, 1s, 6, 1500);
  EXPECT_EQ(arrivals(channel), (Milliseconds{1000, 1030, 1060, 1090, 1090, 1120}));
}

TEST_F(CapacityFile, JoinedGzipFilesAreOneTrace) {
  const std::vector<Duration> times =
      host::read_capacity_trace(make("seq 1 30000 | gzip; seq 30001 40000 | gzip"));
  EXPECT_EQ(times.size(), 40'000U);
  EXPECT_EQ(times.back(), 40s);
}

TEST_F(CapacityFile, ABrokenOrEndlessOneIsRefused) {
  EXPECT_NE(complaint(make("seq 30000 | gzip | head -c 999")).find("cut short"), std::string::npos);
  EXPECT_NE(complaint(folder_ / "").find("Is a directory"), std::string::npos);
  std::filesystem::resize_file(make(":"), 129 << 20);
  EXPECT_NE(complaint(folder_ / "trace").find("over 128 MB"), std::string::npos);
}

TEST_F(CapacityFile, ItCannotBeSetBesideACapacity) {
  test::Pipeline pipeline("fakesrc ! triagechannel capacity=500 capacity-trace=" + make("echo 12") +
                          " ! fakesink");
  EXPECT_EQ(gst_element_set_state(pipeline.get(), GST_STATE_PAUSED), GST_STATE_CHANGE_FAILURE);
  EXPECT_NE(pipeline.errors().find("leave one of them out"), std::string::npos);
}

}  // namespace
}  // namespace triage::gst
