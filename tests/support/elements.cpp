#include "tests/support/elements.hpp"

#include <algorithm>
#include <cstdlib>
#include <fstream>

namespace triage::test {
namespace {

std::vector<gst::BufferPtr> drain(Pipeline& pipeline) {
  std::vector<gst::BufferPtr> buffers;
  while (gst::BufferPtr buffer = pipeline.pull()) {
    buffers.push_back(std::move(buffer));
  }
  if (!pipeline.wait(std::chrono::seconds(5))) {
    throw std::runtime_error("the pipeline did not end: " + pipeline.errors());
  }
  return buffers;
}

Codec codec_of(const Stream& stream) {
  return stream.empty() ? Codec::kH264 : stream.front().unit.codec;
}

Stream to_stream(const std::vector<gst::BufferPtr>& buffers, Codec codec) {
  Stream stream;
  for (const gst::BufferPtr& buffer : buffers) {
    stream.push_back(pipelines::to_unit(buffer.get(), codec));
  }
  return stream;
}

}  // namespace

std::vector<gst::BufferPtr> run_buffers(const Stream& stream, const std::string& middle) {
  Pipeline pipeline(
      "appsrc name=in format=time caps=" + pipelines::byte_stream_of(codec_of(stream)) + " ! " +
      middle + " ! appsink name=out sync=false");
  pipeline.play();
  for (const video::TimedUnit& timed : stream) {
    pipeline.push(timed);
  }
  pipeline.end_input();
  return drain(pipeline);
}

Stream run(const Stream& stream, const std::string& middle) {
  const Codec codec = codec_of(stream);
  return to_stream(run_buffers(stream, middle + " ! " + pipelines::byte_stream_of(codec)), codec);
}

Stream run_from(const std::string& description, Codec codec) {
  Pipeline pipeline(description + " ! " + pipelines::byte_stream_of(codec) +
                    " ! appsink name=out sync=false");
  pipeline.play();
  return to_stream(drain(pipeline), codec);
}

int free_port() {
  Pipeline probe("udpsrc name=udp address=127.0.0.1 port=0 ! fakesink");
  probe.play();
  int port = 0;
  g_object_get(probe.element("udp"), "port", &port, nullptr);
  return port;
}

Harness::Harness(const char* description, const char* caps)
    : harness_(gst_harness_new_parse(description)) {
  gst_harness_set_src_caps_str(harness_, caps);
}

void Harness::push(gst::BufferPtr buffer) const {
  if (const GstFlowReturn flow = gst_harness_push(harness_, buffer.release());
      flow != GST_FLOW_OK) {
    throw std::runtime_error(gst_flow_get_name(flow));
  }
}

void Harness::push_at(Time time, gst::BufferPtr buffer) const {
  gst_harness_set_time(harness_, gst::to_clock_time(time));
  push(std::move(buffer));
}

gst::BufferPtr Harness::pull_when_due() const {
  const gst::ObjectPtr<GstTestClock> clock(gst_harness_get_testclock(harness_));
  for (int turn = 0; turn < 30'000; ++turn) {
    if (GstBuffer* buffer = gst_harness_try_pull(harness_)) {
      return gst::BufferPtr(buffer);
    }
    if (GstClockID wait = nullptr; gst_test_clock_peek_next_pending_id(clock.get(), &wait)) {
      const GstClockTime now = gst_clock_get_time(GST_CLOCK(clock.get()));
      gst_test_clock_set_time(clock.get(), std::max(now, gst_clock_id_get_time(wait)));
      gst_clock_id_unref(wait);
      if (GstClockID done = gst_test_clock_process_next_clock_id(clock.get())) {
        gst_clock_id_unref(done);
      }
    }
    g_usleep(1000);
  }
  throw std::runtime_error("no buffer came");
}

std::vector<gst::BufferPtr> Harness::take_all() const {
  std::vector<gst::BufferPtr> buffers;
  while (GstBuffer* buffer = gst_harness_try_pull(harness_)) {
    buffers.emplace_back(buffer);
  }
  return buffers;
}

void Harness::flush() const {
  gst_harness_push_event(harness_, gst_event_new_flush_start());
  gst_harness_push_event(harness_, gst_event_new_flush_stop(TRUE));
  gst_harness_push_event(harness_, gst::make_time_segment().release());
}

Folder::Folder() {
  std::string name = std::filesystem::temp_directory_path() / "triage-test-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) {
    throw std::runtime_error("cannot make a temporary folder");
  }
  path_ = name;
}

Folder::~Folder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string Folder::write(const std::string& name, ByteView bytes) const {
  std::ofstream(path_ / name, std::ios::binary)
      .write(reinterpret_cast<const char*>(bytes.data()), std::ssize(bytes));
  return path_ / name;
}

std::size_t Folder::count_files() const {
  return std::distance(std::filesystem::directory_iterator(path_),
                       std::filesystem::directory_iterator());
}

}  // namespace triage::test
