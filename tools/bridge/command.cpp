#include <CLI/CLI.hpp>
#include <csignal>

#include "core/base/setting_error.hpp"
#include "tools/bridge/limits.hpp"
#include "tools/bridge/status/monitor.hpp"
#include "tools/bridge/target_program.hpp"
#include "tools/commands.hpp"

namespace triage::tools {
namespace {

using bridge::Endpoint;

struct BridgeOptions {
  std::vector<std::string> sides;
  std::optional<std::string> passphrase;
  std::optional<int> program;
  std::string json;
  std::string metrics;
  double stats_interval = 1;
  bool reencodes = false;
  std::vector<std::string> data_ports;
  bool relays_return = false;
  double segment = 0;
  std::optional<std::string> on_target;
};

void check_together(const BridgeOptions& options, const bridge::Bridge::Settings& settings) {
  using Kind = Endpoint::Kind;
  const auto outputs = [&](Kind kind) {
    return std::ranges::count(settings.outs, kind, &Endpoint::kind);
  };
  const Kind in = settings.in.kind;
  const bool sends = outputs(Kind::kTriage) > 0;
  const std::vector<std::pair<bool, const char*>> faults = {
      {in != Kind::kTriage && !sends,
       "neither side is Triage: write triage://HOST:PORT for IN, OUT or both"},
      {options.program && (in == Kind::kTriage || in == Kind::kRtsp || in == Kind::kRtmp),
       "--program chooses from a transport stream, and IN is none: leave it out"},
      {options.reencodes && !sends,
       "--reencode fits the video to a Triage link, and OUT is none: give it to the bridge that "
       "sends"},
      {options.on_target && !sends,
       "--on-target tells what a Triage link carries, and OUT is none: give it to the bridge that "
       "sends"},
      {options.on_target && options.reencodes,
       "--on-target and --reencode would both fit the video to the link: give one of them"},
      {options.relays_return && (in != Kind::kTriage || !sends),
       "--relay-return is for a relay, whose IN and OUT are both Triage: use --data here"},
      {options.segment > 0 && outputs(Kind::kFile) == 0,
       "--segment cuts a recording, and OUT is none: add a file's name"},
      {options.json == "-" && outputs(Kind::kPipe) > 0,
       "OUT and --json are both standard output: give --json a file's name"},
      {settings.outs.size() > bridge::kMostOutputs,
       "there are too many outputs: keep to 16, and let a media server do the rest"},
      {settings.data_ports.size() > bridge::DataPort::kMost,
       "there are too many --data: keep to 8"},
  };
  for (const auto& [holds, text] : faults) {
    if (holds) {
      throw SettingError(text);
    }
  }
}

bridge::Bridge::Settings to_settings(const BridgeOptions& options) {
  // CLI11's own message would repeat the arguments, with any passphrase in them.
  if (options.sides.size() < 2) {
    throw SettingError("give IN and OUT, as in: gst-triage bridge udp://:1234 triage://HOST:5004");
  }
  require_in_range("--stats-interval", options.stats_interval, 0.1, 86'400, "seconds");
  bridge::kSegmentRange.named("--segment").require(options.segment);
  bridge::Bridge::Settings settings = {
      .in = bridge::parse_endpoint(bridge::Side::kIn, "IN", options.sides[0]),
      .passphrase = options.passphrase,
      .program = options.program,
      .segment = from_seconds(options.segment),
      .reencodes = options.reencodes,
      .relays_return = options.relays_return};
  for (const std::string& text : std::span(options.sides).subspan(1)) {
    const Endpoint out = bridge::parse_endpoint(bridge::Side::kOut, "OUT", text);
    if (std::ranges::count(settings.outs, out) > 0) {
      throw SettingError(out.name + " is an output twice: name each once");
    }
    settings.outs.push_back(out);
  }
  for (const std::string& text : options.data_ports) {
    settings.data_ports.push_back(bridge::parse_data_port("--data", text));
  }
  check_together(options, settings);
  return settings;
}

// With several links, the encoder must fit the narrowest.
int target_of(const bridge::Bridge& bridge) {
  int lowest = 0;
  for (const bridge::Reading& link : bridge.read_links()) {
    const auto target = static_cast<int>(link["target-bitrate"]);
    lowest = target > 0 && (lowest == 0 || target < lowest) ? target : lowest;
  }
  return lowest;
}

void run_bridge(const BridgeOptions& options) {
  constexpr Duration kNap = std::chrono::milliseconds(50);  // half the shortest --stats-interval
  std::signal(SIGPIPE, SIG_IGN);
  bridge::Console console;
  bridge::Bridge bridge(to_settings(options), console);
  bridge::Monitor monitor({options.json, options.metrics, from_seconds(options.stats_interval)},
                          bridge, console);
  std::optional<bridge::TargetProgram> program;
  if (options.on_target) {
    program.emplace(
        *options.on_target, [&bridge] { return target_of(bridge); }, console);
  }
  while (!is_interrupted() && bridge.is_running(kNap)) {
    monitor.update();
  }
  program.reset();
  bridge.finish();
  monitor.finish();
}

}  // namespace

void add_bridge(CLI::App& app) {
  const auto options = std::make_shared<BridgeOptions>();
  CLI::App* command = app.add_subcommand(
      "bridge",
      "Carry MPEG-TS, SRT, RTP, RTSP, RTMP or a file over Triage and back, or relay Triage");
  command->footer(
      "IN and OUT are triage://, udp://, rtp://, srt://, rtsp:// or rtmp:// with [HOST]:PORT, a "
      "file,\n"
      "or - for a pipe. Without a host, the bridge listens. There may be several "
      "OUT.\n\nExamples:\n"
      "  gst-triage bridge udp://:1234 triage://HOST:5004\n"
      "  gst-triage bridge triage://:5004 udp://127.0.0.1:1235\n"
      "  gst-triage bridge triage://:5004 'rtsp://:8554/drone?mode=listener' "
      "'flight-%F_%H-%M-%S.mkv'");
  command
      ->add_option("IN_and_OUT", options->sides, "Where the stream comes from, and where it goes")
      ->default_str("");
  command
      ->add_option("--passphrase", options->passphrase,
                   "For each triage:// side that has none in its query")
      ->envname("TRIAGE_PASSPHRASE");
  command->add_option(
      "--program", options->program,
      "The number of the MPEG-TS programme to take, and not the first with H.264 or H.265");
  command->add_flag("--reencode", options->reencodes,
                    "Encode the video again while the link is too narrow for it");
  command->add_option("--on-target", options->on_target,
                      "Run this program with each new target bit rate, in kbit/s");
  command
      ->add_option("--data", options->data_ports,
                   "A local udp://HOST:PORT whose datagrams cross the link both ways")
      ->allow_extra_args(false)
      ->default_str("");
  command->add_flag("--relay-return", options->relays_return,
                    "Pass a viewer's commands and sound on to the sender");
  command->add_option("--segment", options->segment,
                      "Seconds after which a recording goes on in a new file; 0 for never");
  command->add_option("--json", options->json, "Add lines of stats to this file; - prints them");
  command->add_option("--stats-interval", options->stats_interval, "Seconds between those lines");
  command->add_option("--metrics", options->metrics,
                      "[HOST]:PORT at which to serve Prometheus; without a host, on loopback");
  command->callback([options] { run_bridge(*options); });
}

}  // namespace triage::tools
