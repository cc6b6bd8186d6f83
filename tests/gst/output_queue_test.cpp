#include "gst/element/output_queue.hpp"

#include <gst/app/gstappsink.h>
#include <gtest/gtest.h>

#include "tests/support/elements.hpp"

namespace triage::gst {
namespace {

EventPtr caps_event(const char* name) {
  return EventPtr(gst_event_new_caps(CapsPtr(gst_caps_new_empty_simple(name)).get()));
}

TEST(OutputQueue, ABlockedPadLosesItsOldestBuffersButNotTheirCaps) {
  test::Pipeline pipeline("appsink name=out sync=false fakesrc num-buffers=0 ! fakesink");
  GstElement* sink = pipeline.element("out");
  gst_element_set_state(pipeline.get(), GST_STATE_PAUSED);
  const ObjectPtr<GstPad> pad(GST_PAD(gst_object_ref_sink(gst_pad_new("src", GST_PAD_SRC))));
  gst_pad_set_active(pad.get(), TRUE);
  gst_pad_link(pad.get(), GST_BASE_SINK_PAD(sink));
  OutputQueue queue(pad.get(), {ByteCount(3), 100}, OutputQueue::WhenFull::kDropOldest,
                    [](GstFlowReturn /*flow*/, bool /*is_last*/) {});
  queue.start();
  queue.push(EventPtr(gst_event_new_stream_start("test")));
  queue.push(caps_event("a/first"));
  queue.push(make_time_segment());
  queue.push(make_buffer({0}));
  // The sink now holds the pad's thread until it plays.
  EXPECT_TRUE(SamplePtr(gst_app_sink_try_pull_preroll(GST_APP_SINK(sink), 10 * GST_SECOND)));
  queue.push(caps_event("a/second"));
  for (std::uint8_t number = 1; number <= 9; ++number) {
    queue.push(make_buffer({number}));
  }

  pipeline.play();
  std::string seen;
  for (int count = 0; count < 4; ++count) {
    if (const SamplePtr sample{gst_app_sink_try_pull_sample(GST_APP_SINK(sink), 10 * GST_SECOND)}) {
      GstBuffer* buffer = gst_sample_get_buffer(sample.get());
      seen += GST_BUFFER_IS_DISCONT(buffer) ? "break " : "";
      seen += std::to_string(MappedBuffer(buffer).bytes()[0]) + ':' +
              GlibPtr<gchar>(gst_caps_to_string(gst_sample_get_caps(sample.get()))).get() + ' ';
    }
  }
  EXPECT_EQ(seen, "0:a/first break 7:a/second 8:a/second 9:a/second ");
  queue.stop();
}

}  // namespace
}  // namespace triage::gst
