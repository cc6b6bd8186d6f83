// What the tool reads from outside: transport streams, AAC's wrappings and the settings of `serve`.

#include <utility>

#include "tests/fuzz/targets.hpp"
#include "tools/bridge/containers/demuxer.hpp"
#include "tools/bridge/containers/ts_reader.hpp"
#include "tools/bridge/outputs/file_name.hpp"
#include "tools/bridge/outputs/header_keeper.hpp"
#include "tools/bridge/outputs/ts_output.hpp"
#include "tools/bridge/timing/arrival_sync.hpp"
#include "tools/bridge/timing/jitter_buffer.hpp"
#include "tools/bridge/timing/splicer.hpp"
#include "tools/serve/fleet_file.hpp"

// GLib abandons its first table of quarks on purpose, when gst_init() outgrows it.
extern "C" const char* __lsan_default_suppressions() {
  return "leak:libglib-2.0";
}
extern "C" const char* __lsan_default_options() {
  return "print_suppressions=0";
}

namespace triage::fuzz {
namespace {

using namespace std::chrono_literals;

class OneRead final : public bridge::ByteSource {
 public:
  explicit OneRead(ByteView bytes) : bytes_(bytes) {}
  std::optional<ByteView> read(Duration /*patience*/) override { return std::exchange(bytes_, {}); }

 private:
  std::optional<ByteView> bytes_;
};

class Discard final : public bridge::ByteSink {
  void write(ByteView bytes) override { require(bytes.size() == bridge::kTsDatagram); }
};

bridge::Console& the_console() {
  static bridge::Console console;
  return console;
}

void start_libraries() {
  g_setenv("GST_REGISTRY_DISABLE", "yes", TRUE);
  gst_init(nullptr, nullptr);
  av_log_set_level(AV_LOG_QUIET);
}

std::vector<bridge::Frame> demux(ByteView input) {
  bridge::TsReader reader(std::make_unique<OneRead>(input));
  std::vector<bridge::Frame> frames;
  if (bridge::FormatPtr container = reader.open({})) {
    bridge::Demuxer demuxer(std::move(container), {"the input"}, the_console());
    try {
      while (std::optional<bridge::Frame> frame = demuxer.next()) {
        frames.push_back(std::move(*frame));
      }
    } catch (const bridge::NoVideo&) {
      frames.clear();
    }
  }
  return frames;
}

// Whatever the timestamps are, no frame may wait for long.
void place(std::vector<bridge::Frame>& frames) {
  bridge::Splicer splicer(1s);
  bridge::JitterBuffer jitter;
  bridge::ArrivalSync sync;
  Time now(1h);
  for (bridge::Frame& frame : frames) {
    now += 10ms;
    sync.place(frame, now);
    if (splicer.place(frame, now)) {
      jitter.take(frame, now);
      require(!frame.is(bridge::Track::Kind::kVideo) || frame.dts + jitter.delay() <= now + 1s);
    }
  }
}

void mux(std::vector<bridge::Frame> frames) {
  bridge::HeaderKeeper headers;
  bridge::TsOutput output(std::make_unique<Discard>(), the_console());
  for (bridge::Frame& frame : frames) {
    if (frame.is(bridge::Track::Kind::kVideo)) {
      headers.complete(frame);
    }
    output.write(std::move(frame));
  }
  output.finish();
}

}  // namespace

void fuzz_bridge(ByteView input) {
  start_libraries();
  std::vector<bridge::Frame> frames = demux(input);
  place(frames);
  mux(std::move(frames));
}

void fuzz_aac(ByteView input) {
  bridge::LoasSplitter splitter;
  bridge::AacUnwrapper unwrapper;
  for (const Bytes& frame : splitter.add(input)) {
    const std::optional<bridge::RawAac> raw = unwrapper.unwrap_latm(frame);
    require(!raw || raw->payload.size() < frame.size());
  }
  if (bridge::AacUnwrapper::is_adts(input)) {
    const std::optional<bridge::RawAac> raw = unwrapper.unwrap_adts(input);
    require(!raw || raw->payload.size() < input.size());
  }
}

// The first line is a caller's stream-id, and the rest is the file.
void fuzz_settings(ByteView input) {
  start_libraries();
  const std::string text(input.begin(), input.end());
  const std::string id = text.substr(0, text.find('\n'));
  try {
    const serve::Fleet fleet = serve::parse_fleet(std::string_view(text).substr(id.size()), "");
    if (const serve::StreamRule* rule = fleet.find(id)) {
      fleet.outputs_for(*rule, id);
      const std::filesystem::path recording = bridge::fill_in_date(
          serve::Fleet{.recordings = "kept"}.output_for("{id}.ts", id).text, 0);
      require(recording == recording.lexically_normal() && *recording.begin() == "kept");
    }
  } catch (const SettingError&) {
    // It is refused, as it should be.
  }
}

}  // namespace triage::fuzz
