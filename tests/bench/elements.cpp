// The payloader and the depayloader beside GStreamer's own with ULPFEC, on 1080p60, and how their
// cost grows with the rate and the latency.

#include <malloc.h>

#include <iostream>

#include "pipelines/support/clip.hpp"
#include "pipelines/support/pipeline.hpp"
#include "tests/bench/stopwatch.hpp"
#include "tools/support/text.hpp"

namespace triage::bench {
namespace {

using pipelines::Pipeline;
using Buffers = std::vector<gst::BufferPtr>;

constexpr int kFrames = 60;
constexpr int kSeconds = 15;
const std::string kRtp =
    "application/x-rtp,media=video,encoding-name=H264,clock-rate=90000,payload=96,ssrc=(uint)1";
const std::string kStockSender = "rtph264pay mtu=1200 ssrc=1 ! rtpulpfecenc percentage=20 pt=122";

std::string from_memory(const std::string& caps) {
  return "appsrc name=in format=time max-bytes=0 caps=" + caps + " ! ";
}

Buffers encode(const pipelines::Source& source, int megabits) {
  const pipelines::Stream second =
      pipelines::encode(source, {.frame_duration = from_seconds(1.0 / kFrames),
                                 .kbit_per_second = 1000 * megabits,
                                 .gop = kFrames,
                                 .x264_options = "slice-max-size=1150"});
  Buffers buffers;
  for (int turn = 0; turn < kSeconds; ++turn) {
    for (video::TimedUnit timed : second) {
      *timed.timing.pts += std::chrono::seconds(turn);
      *timed.timing.dts += std::chrono::seconds(turn);
      buffers.push_back(pipelines::to_buffer(timed));
    }
  }
  return buffers;
}

double megabytes_in_use() {
  return static_cast<double>(mallinfo2().uordblks + mallinfo2().hblkhd) / 1e6;
}

void play(Pipeline& pipeline, const Buffers& input) {
  pipeline.play();
  for (const gst::BufferPtr& buffer : input) {
    pipeline.push(gst::BufferPtr(gst_buffer_ref(buffer.get())));
  }
  pipeline.end_input();
  if (!pipeline.wait()) {
    throw std::runtime_error(pipeline.errors());
  }
}

Buffers packets_of(const Buffers& video, const std::string& sender) {
  Pipeline pipeline(from_memory(pipelines::kByteStream) + sender +
                    " ! triagechannel loss=5 ! appsink name=out sync=false wait-on-eos=false");
  play(pipeline, video);
  Buffers packets;
  while (gst::BufferPtr packet = pipeline.pull()) {
    packets.emplace_back(gst_buffer_copy_deep(packet.get()));
  }
  return packets;
}

void run_through(const Buffers& input, const std::string& caps, const std::string& elements) {
  Pipeline pipeline(from_memory(caps) + elements + " ! fakesink sync=false");
  play(pipeline, input);
}

// The most that the elements hold at a few moments of the stream.
double megabytes_held(const Buffers& input, const std::string& caps, const std::string& elements) {
  const double before = megabytes_in_use();
  Pipeline pipeline(from_memory(caps) + elements + " ! fakesink sync=false");
  g_object_set(pipeline.element("in"), "block", TRUE, "max-buffers", guint64{4}, nullptr);
  pipeline.play();
  double most = 0;
  for (std::size_t index = 0; index < input.size(); ++index) {
    pipeline.push(gst::BufferPtr(gst_buffer_ref(input[index].get())));
    if (index % (input.size() / 50) == 0) {
      most = std::max(most, megabytes_in_use() - before);
    }
  }
  return most;
}

void receive_with_stock(const Buffers& packets) {
  Pipeline pipeline(from_memory(kRtp) +
                    "rtpstorage name=storage size-time=10000000000 ! rtpjitterbuffer name=jitter "
                    "mode=none do-lost=true latency=200 ! "
                    "rtpulpfecdec name=fec pt=122 ! rtph264depay ! " +
                    pipelines::kByteStream + " ! fakesink sync=false");
  GObject* storage = nullptr;
  g_object_get(pipeline.element("storage"), "internal-storage", &storage, nullptr);
  g_object_set(pipeline.element("fec"), "storage", storage, nullptr);
  g_object_unref(storage);
  const auto caps_of_any_type =
      +[](GstElement*, guint, gpointer) { return gst_caps_from_string(kRtp.c_str()); };
  g_signal_connect(pipeline.element("jitter"), "request-pt-map", G_CALLBACK(caps_of_any_type),
                   nullptr);
  play(pipeline, packets);
}

std::string share_of_a_core(const Part& part) {
  return tools::fixed(100 * part.seconds / kSeconds, 2);
}

void compare_with_stock(const Buffers& video) {
  const std::string sender = "rtptriagepay overhead=20";
  const Buffers ours = packets_of(video, sender);
  const Buffers stock = packets_of(video, kStockSender);
  std::vector<Part> parts = {
      {"sending", [&] { run_through(video, pipelines::kByteStream, sender); }},
      {"", [&] { run_through(video, pipelines::kByteStream, kStockSender); }},
      {"receiving at 5% loss", [&] { run_through(ours, kRtp, "rtptriagedepay"); }},
      {"", [&] { receive_with_stock(stock); }},
  };
  measure(parts, 15);
  tools::Table table = {{"1080p60, 8 Mbit/s", "% of a core", "stock with ULPFEC", "ratio"}};
  for (const std::size_t index : {0, 2}) {
    table.push_back({parts[index].name, share_of_a_core(parts[index]),
                     share_of_a_core(parts[index + 1]),
                     tools::fixed(parts[index].seconds / parts[index + 1].seconds, 2)});
  }
  std::cout << '\n' << tools::to_columns(table);
}

std::vector<std::string> measure_growth(const Buffers& video, int megabits, int latency) {
  const std::string setting = " latency=" + std::to_string(latency);
  const std::string sender = "rtptriagepay overhead=20" + setting;
  const std::string receiver = "rtptriagedepay" + setting;
  const Buffers packets = packets_of(video, sender);
  std::vector<Part> parts = {
      {"", [&] { run_through(video, pipelines::kByteStream, sender); }},
      {"", [&] { run_through(packets, kRtp, receiver); }},
  };
  measure(parts, 4);
  return {std::to_string(megabits),
          std::to_string(latency),
          share_of_a_core(parts[0]),
          tools::fixed(megabytes_held(video, pipelines::kByteStream, sender), 1),
          share_of_a_core(parts[1]),
          tools::fixed(megabytes_held(packets, kRtp, receiver), 1),
          tools::fixed(megabits * kSeconds / std::max(parts[0].seconds, parts[1].seconds), 0)};
}

void run() {
  const pipelines::Source source =
      pipelines::read_source(pipelines::kSampleClip, kFrames, {1920, 1080});
  tools::Table table = {{"Mbit/s", "latency", "sender, % of a core", "its MB", "receiver", "its MB",
                         "Mbit/s that would fill a core"}};
  for (const int megabits : {8, 80}) {
    const Buffers video = encode(source, megabits);
    if (megabits == 8) {
      compare_with_stock(video);
    }
    for (const int latency : {200, 2000}) {
      table.push_back(measure_growth(video, megabits, latency));
    }
  }
  std::cout << '\n' << tools::to_columns(table);
}

}  // namespace
}  // namespace triage::bench

int main() try {
  gst_init(nullptr, nullptr);
  triage::bench::run();
} catch (const std::exception& error) {
  std::cerr << "elements: " << error.what() << '\n';
  return 1;
}
