// The processor time of triagedec beside avdec_h264's, on 1080p at 8 Mbit/s and one thread. Each
// decodes the same recorded packets, and the time of the elements before it is taken off.

#include <CLI/CLI.hpp>
#include <iostream>

#include "core/base/random.hpp"
#include "core/video/importance/header_estimator.hpp"
#include "pipelines/support/clip.hpp"
#include "pipelines/support/pipeline.hpp"
#include "sim/session.hpp"
#include "tests/bench/stopwatch.hpp"
#include "tests/support/late_link.hpp"
#include "tools/support/command.hpp"
#include "tools/support/text.hpp"

namespace triage::bench {
namespace {

using namespace std::chrono_literals;
using Packets = std::vector<test::TimedPacket>;

struct Options {
  std::filesystem::path clip = pipelines::kSampleClip;
  int rounds = 5;
};

// With no parity, so each loss is shown. Its packet comes four pictures later.
Packets with_late_packets(Packets packets, double loss) {
  Random random(1);
  for (test::TimedPacket& packet : packets) {
    if (packet.arrival > Time() && random.chance(loss)) {
      packet.arrival += 4 * test::kFrameDuration;
    }
  }
  std::ranges::stable_sort(packets, {}, &test::TimedPacket::arrival);
  return packets;
}

// What reaches a receiver at a latency of 50 ms and a round trip of 100.
Packets over_two_way_link(const pipelines::Stream& stream, double loss) {
  sim::Session session({.sender = {{.latency = 50ms}},
                        .receiver = {.latency = 50ms, .heal = kDefaultHeal},
                        .forward = {.delay = 50ms},
                        .back = {.delay = 50ms}});
  Random random(1);
  Packets arrived;
  session.back.loses = [&](ByteCount, Time now) {
    return now > Time(100ms) && random.chance(loss);
  };
  session.forward.tamper = [&](const Bytes& datagram) {
    if (session.back.loses({}, session.now())) {
      return false;
    }
    arrived.push_back({session.now(), datagram});
    return true;
  };
  importance::HeaderEstimator estimator;
  for (const auto& [unit, timing] : stream) {
    session.send({unit.nals, estimator.survey(unit).importances, *timing.pts, *timing.duration},
                 *timing.pts);
  }
  session.finish(200ms);
  return arrived;
}

// Returns the pictures that were decoded again.
std::uint64_t play(const Packets& packets, const std::string& decoder) {
  pipelines::Pipeline pipeline(
      "appsrc name=in format=time caps=application/x-rtp ! rtptriagedepay latency=50 ! "
      "h264conceal ! " +
      decoder + " ! fakesink sync=false");
  pipeline.play();
  for (const test::TimedPacket& packet : packets) {
    gst::BufferPtr buffer = gst::make_buffer(packet.bytes);
    gst::set_timing(buffer.get(), {packet.arrival});
    pipeline.push(std::move(buffer));
  }
  pipeline.end_input();
  if (!pipeline.wait()) {
    throw std::runtime_error(pipeline.errors());
  }
  return decoder.starts_with("triagedec") ? pipeline.stat("decoder", "replayed-pictures") : 0;
}

std::vector<std::string> measure_row(const std::string& name, const Packets& packets, int frames,
                                     int rounds) {
  std::uint64_t replayed = 0;
  std::vector<Part> parts = {
      {"", [&] { play(packets, "identity"); }},
      {"", [&] { play(packets, "avdec_h264 max-threads=1"); }},
      {"", [&] { replayed = play(packets, "triagedec name=decoder max-threads=1"); }}};
  measure(parts, rounds);
  const double theirs = parts[1].seconds - parts[0].seconds;
  const double ours = parts[2].seconds - parts[0].seconds;
  return {name, tools::fixed(1000 * theirs / frames, 2), tools::fixed(1000 * ours / frames, 2),
          tools::fixed(ours / theirs, 2), std::to_string(replayed)};
}

void run(const Options& options) {
  constexpr int kFrames = 150;
  gst_init(nullptr, nullptr);
  const pipelines::Stream stream = pipelines::encode(
      pipelines::read_source(options.clip, kFrames, {1920, 1080}),
      {.kbit_per_second = 8000, .gop = 60, .x264_options = "slice-max-size=1150"});
  const Packets clean = test::to_packets(stream, ByteCount(1200));
  const std::vector<std::pair<std::string, Packets>> links = {
      {"clean", clean},
      {"5% loss, two ways", over_two_way_link(stream, 0.05)},
      {"0.5% of packets late", with_late_packets(clean, 0.005)},
      {"5% of packets late", with_late_packets(clean, 0.05)}};
  tools::Table table = {{"", "avdec_h264, ms", "triagedec, ms", "ratio", "pictures replayed"}};
  for (const auto& [name, packets] : links) {
    table.push_back(measure_row(name, packets, kFrames, options.rounds));
  }
  std::cout << tools::to_columns(table);
}

}  // namespace
}  // namespace triage::bench

int main(int argc, char** argv) {
  triage::bench::Options options;
  return triage::tools::run_command(
      {argv, static_cast<std::size_t>(argc)}, "healing", [&options](CLI::App& app) {
        app.add_option("clip", options.clip, "Any video file; it is scaled to 1080p");
        app.add_option("--rounds", options.rounds, "Times to measure each part")
            ->check(CLI::Range(1, 1000));
        app.callback([&options] { triage::bench::run(options); });
      });
}
