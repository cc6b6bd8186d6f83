// A transport stream goes through the bridge's demuxer, its timing and its muxer.

#include <utility>

#include "tests/fuzz/targets.hpp"
#include "tools/bridge/containers/demuxer.hpp"
#include "tools/bridge/containers/muxer.hpp"
#include "tools/bridge/containers/ts_reader.hpp"
#include "tools/bridge/timing/jitter_buffer.hpp"
#include "tools/bridge/timing/splicer.hpp"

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

std::vector<bridge::Frame> demux(ByteView input) {
  static bridge::Console console;
  bridge::TsReader reader(std::make_unique<OneRead>(input));
  std::vector<bridge::Frame> frames;
  if (bridge::FormatPtr container = reader.open({})) {
    bridge::Demuxer demuxer(std::move(container), {"the input"}, console);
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
  Time now(1h);
  for (bridge::Frame& frame : frames) {
    now += 10ms;
    if (splicer.place(frame, now)) {
      jitter.take(frame, now);
      require(!frame.is(bridge::Track::Kind::kVideo) || frame.dts + jitter.delay() <= now + 1s);
    }
  }
}

void mux(const std::vector<bridge::Frame>& frames) {
  const auto discard = [](void* /*owner*/, auto* /*bytes*/, int size) -> int { return size; };
  const bridge::IoPtr io = bridge::make_io(bridge::kTsDatagram, nullptr, nullptr, discard);
  std::optional<bridge::Muxer> muxer;
  for (const bridge::Frame& frame : frames) {
    if (!muxer || !muxer->has(*frame.track)) {
      muxer.emplace(bridge::Muxer::Settings{bridge::kTransportStream, {frame.track}}, io.get());
    }
    muxer->write(frame);
  }
}

}  // namespace

void fuzz_bridge(ByteView input) {
  g_setenv("GST_REGISTRY_DISABLE", "yes", TRUE);
  gst_init(nullptr, nullptr);
  av_log_set_level(AV_LOG_QUIET);
  std::vector<bridge::Frame> frames = demux(input);
  place(frames);
  mux(frames);
}

}  // namespace triage::fuzz
