// The time from a 720p source's pad to a sink's showing of the same picture, over loopback.

#include <algorithm>
#include <iostream>
#include <thread>

#include "pipelines/support/pipeline.hpp"
#include "tools/support/text.hpp"

namespace triage::bench {
namespace {

using Clock = std::chrono::steady_clock;
using Moments = std::vector<Clock::time_point>;

constexpr int kPictures = 150;
constexpr int kSettling = 60;  // pictures

struct Recipe {
  std::string sender;
  std::string source;
  std::string decoder;
  std::string sink;
};

void note_moment(GstElement* /*element*/, GstBuffer* /*buffer*/, gpointer moments) {
  static_cast<Moments*>(moments)->push_back(Clock::now());
}

void note_showing(GstElement* element, GstBuffer* buffer, GstPad* /*pad*/, gpointer moments) {
  note_moment(element, buffer, moments);
}

// In milliseconds, sorted.
std::vector<double> delays_of(const Recipe& recipe) {
  const std::string uri = " uri=triage://127.0.0.1:25004 ";
  Moments taken;
  Moments shown;
  {
    // A video sink has this processing deadline.
    pipelines::Pipeline receiver("triagesrc" + uri + recipe.source + " ! " + recipe.decoder +
                                 " ! fakesink name=screen signal-handoffs=true "
                                 "processing-deadline=15000000 " +
                                 recipe.sink);
    pipelines::Pipeline sender(
        "videotestsrc is-live=true pattern=ball num-buffers=" + std::to_string(kPictures) +
        " ! video/x-raw,format=I420,width=1280,height=720,framerate=30/1 ! identity name=camera ! "
        "x264enc tune=zerolatency speed-preset=veryfast bitrate=4000 vbv-buf-capacity=200 "
        "key-int-max=120 option-string=slice-max-size=1150 ! triagesink" +
        uri + recipe.sender);
    g_signal_connect(sender.element("camera"), "handoff", G_CALLBACK(note_moment), &taken);
    g_signal_connect(receiver.element("screen"), "handoff", G_CALLBACK(note_showing), &shown);
    receiver.play();
    sender.play();
    sender.wait();
    std::this_thread::sleep_for(std::chrono::milliseconds(600));
  }
  if (shown.size() != kPictures) {
    throw std::runtime_error("not every picture was shown: free port 25004, and idle the machine");
  }
  std::vector<double> delays;
  for (int picture = kSettling; picture < kPictures; ++picture) {
    delays.push_back(1000 * to_seconds(shown[picture] - taken[picture]));
  }
  std::ranges::sort(delays);
  return delays;
}

}  // namespace
}  // namespace triage::bench

int main() try {
  using namespace triage;
  gst_init(nullptr, nullptr);
  const std::vector<bench::Recipe> recipes = {
      {"latency=300", "latency=300", "avdec_h264", "sync=true"},
      {"latency=300", "latency=300", "triagedec", "sync=true"},
      {"latency=50", "latency=50", "triagedec", "sync=true"},
      {"latency=50 sync=false", "latency=50", "triagedec", "sync=true"},
      {"latency=50 sync=false", "latency=50", "avdec_h264", "sync=false"},
      {"latency=50 sync=false", "latency=50", "triagedec", "sync=false"}};
  tools::Table table = {{"triagesink", "decoder", "video sink", "median, ms", "longest, ms"}};
  for (const bench::Recipe& recipe : recipes) {
    const std::vector<double> delays = bench::delays_of(recipe);
    table.push_back({recipe.sender, recipe.decoder, recipe.sink,
                     tools::fixed(delays[delays.size() / 2], 0), tools::fixed(delays.back(), 0)});
  }
  std::cout << tools::to_columns(table);
} catch (const std::exception& error) {
  std::cerr << "glass-to-glass: " << error.what() << '\n';
  return 1;
}
