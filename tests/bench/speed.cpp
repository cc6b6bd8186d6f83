// Processor time on 1080p at 8 Mbit/s, against one single-threaded libavcodec decode of the same
// stream.

#include <CLI/CLI.hpp>
#include <fstream>
#include <iostream>

#include "core/endpoint/session/send_session.hpp"
#include "core/video/decode/decoder.hpp"
#include "core/video/h264/macroblock/slice_data.hpp"
#include "core/video/heal/spot_check.hpp"
#include "core/video/importance/methods.hpp"
#include "core/viewer/delivery.hpp"
#include "pipelines/support/clip.hpp"
#include "tests/bench/stopwatch.hpp"
#include "tests/support/coarsening.hpp"
#include "tests/support/transmission.hpp"
#include "tools/support/command.hpp"
#include "tools/support/text.hpp"

namespace triage::bench {
namespace {

using importance::Method;
using pipelines::Stream;

constexpr int kFrames = 120;

struct Options {
  std::filesystem::path clip = pipelines::kSampleClip;
  std::filesystem::path save;
  std::string x264_options = "slice-max-size=1150";
  std::string only;
  int rounds = 5;
};

void decode(const Stream& stream) {
  video::Decoder decoder;
  for (const video::TimedUnit& timed : stream) {
    decoder.decode(timed.unit, 0);
  }
}

void parse_macroblocks(const Stream& stream) {
  h264::ParameterSets sets;
  h264::MotionTracker tracker;
  h264::SliceData data;
  for (const video::TimedUnit& timed : stream) {
    for (const h264::Picture& picture : parse_unit(timed.unit, sets).pictures) {
      tracker.begin(picture.first());
      for (const h264::Slice& slice : picture.slices) {
        read_slice_data(slice, timed.unit.nals[slice.nal_index], slice.picture_size_in_mbs(), data);
        tracker.add(slice).derive(data);
      }
      tracker.finish(picture.first());
    }
  }
}

void receive_and_conceal(const test::Packets& packets) {
  transport::ReceiveSession receiver({});
  conceal::Concealer concealer;
  for (const test::SentPacket& packet : packets) {
    for (transport::ReceivedPicture& picture :
         receiver.receive(packet.bytes, packet.time).pictures) {
      concealer.process({{std::move(picture.units)}, {picture.presentation}},
                        conceal::Concealer::Continuity::kUnknown, {picture.preview});
    }
  }
}

// What triagesink sends, from when it has begun to say that its pictures are whole.
test::Packets send_cleanly(const Stream& stream) {
  transport::SendSession sender({.protection = {.loss_percent = 0}}, {}, wire::Token(1));
  test::Packets packets;
  const auto keep = [&packets](transport::SendSession::Datagrams datagrams, Time now) {
    for (wire::Datagram& datagram : datagrams) {
      packets.push_back({now, to_bytes(datagram.bytes)});
    }
  };
  Time now;
  for (int turn = 0; turn < 2; ++turn) {
    packets.clear();
    for (const video::TimedUnit& timed : stream) {
      const Duration duration = *timed.timing.duration;
      const std::vector<Importance> importances(count_slices(timed.unit), 1);
      keep(sender.send({timed.unit.nals, importances, now, duration}, now), now);
      now += duration;
      for (auto due = sender.deadline(); due && *due < now; due = sender.deadline()) {
        keep(sender.advance(*due), *due);
      }
    }
  }
  return packets;
}

// As triagesrc does.
void receive_cleanly(const test::Packets& packets) {
  transport::ReceiveSession receiver({}, transport::ReturnPath{1});
  heal::SpotCheckConcealer concealer;
  for (const test::SentPacket& packet : packets) {
    for (auto& picture : receiver.receive(packet.bytes, packet.time).pictures) {
      const bool is_whole = picture.is_whole;
      concealer.process(viewer::delivery_of(std::move(picture), {}), is_whole);
    }
  }
  if (concealer.concealer().stats().pictures + 2 < kFrames) {
    throw std::logic_error("the clean link has lost pictures");
  }
}

Stream encode_at(const pipelines::Source& source, int frames_a_second, const Options& options) {
  return pipelines::encode(source, {.frame_duration = from_seconds(1.0 / frames_a_second),
                                    .kbit_per_second = 8000,
                                    .gop = frames_a_second,
                                    .x264_options = options.x264_options});
}

void run(const Options& options) {
  const pipelines::Source source = pipelines::read_source(options.clip, kFrames, {1920, 1080});
  const Stream stream = encode_at(source, 30, options);
  const Stream fast = encode_at(source, 60, options);
  if (const Bytes bytes = test::to_annex_b(stream); !options.save.empty()) {
    std::ofstream(options.save, std::ios::binary)
        .write(reinterpret_cast<const char*>(bytes.data()), std::ssize(bytes));
  }
  const auto after_loss = [&stream](const transport::ProtectionSettings& settings) {
    return test::drop_at_random(test::transmit(stream, settings).packets, 0.05, 1);
  };
  // On so starved a budget, a sender with time to spare protects coarse copies.
  const test::Packets lossy = after_loss({.overhead_percent = 5, .has_spare_time = false});
  const test::Packets lossy_copies = after_loss({.overhead_percent = 5});

  std::vector<Part> parts = {
      {"libavcodec decode", [&] { decode(stream); }},
      {"macroblock parsing with motion", [&] { parse_macroblocks(stream); }}};
  for (const Method method :
       {Method::kHeader, Method::kMacroblock, Method::kAuto, Method::kConcealment}) {
    parts.push_back(
        {std::string("method=") + name_of(method, importance::method_names()),
         [&stream, method] { pipelines::estimate(*make_estimator(method, {}), stream); }});
  }
  const transport::ProtectionSettings slep = {
      .scheme = transport::Scheme::kSlep, .overhead_percent = 10, .coarse_percent = 50};
  const test::Packets lossy_slep = after_loss(slep);
  parts.push_back({"requantising", [&] { test::coarsened(stream, coarse::kBands); }});
  parts.push_back({"sending SLEP-50", [&] { test::transmit(stream, slep); }});
  parts.push_back({"receiving SLEP-50, 5% loss", [&] { receive_and_conceal(lossy_slep); }});
  parts.push_back({"sending, scheme=auto", [&] { test::transmit(stream, {}); }});
  const test::Packets clean = send_cleanly(stream);
  parts.push_back({"receiving and concealing, clean", [&] { receive_cleanly(clean); }});
  parts.push_back({"receiving and concealing, 5% loss", [&] { receive_and_conceal(lossy); }});
  parts.push_back({"receiving and concealing, 5% loss, with copies",
                   [&] { receive_and_conceal(lossy_copies); }});
  for (const Choice<transport::Scheme>& scheme : transport::scheme_names()) {
    parts.push_back({std::string("sending 1080p60, scheme=") + scheme.name,
                     [&fast, scheme] { test::transmit(fast, {scheme.value}); }, 2});
  }
  std::erase_if(parts, [&](const Part& part) {
    return &part != &parts.front() && part.name.find(options.only) == std::string::npos;
  });
  measure(parts, options.rounds);

  tools::Table table = {{"", "ms a picture", "times a decode", "% of a core, live"}};
  for (const Part& part : parts) {
    const double each = part.seconds / kFrames;
    table.push_back({part.name, tools::fixed(1000 * each, 2),
                     tools::fixed(part.seconds / parts.front().seconds, 2),
                     tools::fixed(100 * each * 30 * part.amount, 1)});
  }
  std::cout << tools::to_columns(table);
}

}  // namespace
}  // namespace triage::bench

int main(int argc, char** argv) {
  triage::bench::Options options;
  return triage::tools::run_command(
      {argv, static_cast<std::size_t>(argc)}, "speed", [&options](CLI::App& app) {
        app.add_option("clip", options.clip, "Any video file; it is scaled to 1080p");
        app.add_option("--save", options.save, "Keep the coded stream in this file");
        app.add_option("--x264", options.x264_options, "x264 options");
        app.add_option("--only", options.only, "Measure only the parts with this in their name");
        app.add_option("--rounds", options.rounds, "Times to measure each part")
            ->check(CLI::Range(1, 1000));
        app.callback([&options] { triage::bench::run(options); });
      });
}
