// Rapid changes of state, seeks and settings. Run it under the sanitizers and the leak tracer too.

#include <gtest/gtest.h>

#include <thread>

#include "core/base/random.hpp"
#include "tests/support/elements.hpp"

namespace triage::gst {
namespace {

using test::Pipeline;

struct Change {
  const char* element;
  const char* property;
  std::vector<const char*> values;
};

void apply(const Change& change, Pipeline& pipeline, Random& random) {
  GObject* element = G_OBJECT(pipeline.element(change.element));
  gst_util_set_object_arg(element, change.property,
                          change.values[random.below(change.values.size())]);
  GstStructure* stats = nullptr;
  g_object_get(element, "stats", &stats, nullptr);
  EXPECT_TRUE(StructurePtr(stats));
}

// Afterwards the pipeline must still play to its end.
void shake(const std::string& rest, const std::vector<Change>& changes) {
  const test::Folder folder;
  static const Bytes clip =
      test::to_annex_b(test::encode({"slice-max-size=600:bframes=1", 30, 10, 400, {176, 144}}));
  Pipeline pipeline("filesrc location=" + folder.write("clip.264", clip) + " ! h264parse ! " +
                    rest);
  Random random(1);
  for (int turn = 0; turn < 250; ++turn) {
    const std::array states = {GST_STATE_NULL, GST_STATE_READY, GST_STATE_PAUSED, GST_STATE_PLAYING,
                               GST_STATE_PLAYING};
    if (const std::uint64_t draw = random.below(10); draw < states.size()) {
      ASSERT_NE(gst_element_set_state(pipeline.get(), states[draw]), GST_STATE_CHANGE_FAILURE)
          << pipeline.errors();
    } else if (draw < 7 && gst_element_get_state(pipeline.get(), nullptr, nullptr,
                                                 100 * GST_MSECOND) != GST_STATE_CHANGE_ASYNC) {
      gst_element_seek_simple(pipeline.get(), GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH, 0);
    } else {
      apply(changes[random.below(changes.size())], pipeline, random);
    }
    std::this_thread::sleep_for(std::chrono::microseconds(random.below(15'000)));
    ASSERT_EQ(pipeline.errors(), "") << turn;
  }
  gst_element_set_state(pipeline.get(), GST_STATE_NULL);
  pipeline.forget_end();
  pipeline.play();
  EXPECT_TRUE(pipeline.wait()) << pipeline.errors();
}

std::vector<Change> sender_changes() {
  return {{"sender",
           "scheme",
           {"auto", "equal", "subset", "discard", "interleaved", "fountain", "slep"}},
          {"sender", "overhead", {"-10", "5", "40"}},
          {"sender", "loss", {"0", "20"}},
          {"sender", "mtu", {"128", "1200"}},
          {"sender", "latency", {"0", "300"}},
          {"sender", "coarse-size", {"-1", "0", "50"}}};
}

TEST(Stress, TheOneWayElements) {
  std::vector<Change> changes = sender_changes();
  changes.insert(changes.end(), {{"link", "loss", {"0", "30"}},
                                 {"link", "jitter", {"0", "20"}},
                                 {"receiver", "latency", {"0", "300"}}});
  shake(
      "h264importance ! rtptriagepay name=sender ! triagechannel name=link ! rtptriagedepay "
      "name=receiver ! h264conceal ! fakesink sync=true",
      changes);
}

TEST(Stress, TheRadioElements) {
  shake(
      "rcpcenc name=sender ! triagechannel name=link snr=2 ! rcpcdec ! h264conceal ! fakesink "
      "sync=true",
      {{"sender", "snr", {"-2", "5"}},
       {"sender", "rate", {"8/9", "8/32"}},
       {"sender", "latency", {"0", "300"}},
       {"sender", "scheme", {"dual", "sorted", "equal"}},
       {"link", "snr", {"0", "6"}}});
}

TEST(Stress, TheTwoWayElements) {
  const std::string uri = " uri=triage://127.0.0.1:" + std::to_string(test::free_port());
  Pipeline receiver("triagesrc name=receiver" + uri + " ! fakesink");
  const std::jthread shaker([&receiver](const std::stop_token& stop) {
    Random random(2);
    while (!stop.stop_requested()) {
      gst_element_set_state(receiver.get(), random.chance(0.6)
                                                ? GST_STATE_PLAYING
                                                : static_cast<GstState>(1 + random.below(3)));
      apply({"receiver", "latency", {"20", "300"}}, receiver, random);
      std::this_thread::sleep_for(std::chrono::milliseconds(random.below(60)));
    }
  });
  std::vector<Change> changes = sender_changes();
  changes.insert(changes.end(), {{"sender", "arq", {"auto", "none", "coarse-parity"}},
                                 {"sender", "forward-share", {"-1", "50"}}});
  shake("triagesink name=sender" + uri, changes);
  EXPECT_EQ(receiver.errors(), "");
}

}  // namespace
}  // namespace triage::gst
