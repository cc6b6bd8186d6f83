#include <CLI/CLI.hpp>
#include <csignal>

#include "core/base/setting_error.hpp"
#include "tools/bridge/bridge.hpp"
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
};

bridge::Bridge::Settings to_settings(const BridgeOptions& options) {
  // CLI11's own message would repeat the arguments, with any passphrase in them.
  if (options.sides.size() != 2) {
    throw SettingError("give IN and OUT, as in: gst-triage bridge udp://:1234 triage://HOST:5004");
  }
  require_in_range("--stats-interval", options.stats_interval, 0.1, 86'400, "seconds");
  const Endpoint in = bridge::parse_endpoint("IN", options.sides[0]);
  const Endpoint out = bridge::parse_endpoint("OUT", options.sides[1]);
  if (in.kind != Endpoint::Kind::kTriage && out.kind != Endpoint::Kind::kTriage) {
    throw SettingError("neither side is Triage: write triage://HOST:PORT for IN, OUT or both");
  }
  if (options.program && (in.kind == Endpoint::Kind::kTriage || in.kind == Endpoint::Kind::kRtsp)) {
    throw SettingError("--program chooses from a transport stream, and IN is none: leave it out");
  }
  if (options.reencodes && out.kind != Endpoint::Kind::kTriage) {
    throw SettingError(
        "--reencode fits the video to a Triage link, and OUT is none: give it to the bridge that "
        "sends");
  }
  if (options.json == "-" && out.kind == Endpoint::Kind::kPipe) {
    throw SettingError("OUT and --json are both standard output: give --json a file's name");
  }
  return {in,
          out,
          options.passphrase,
          options.program,
          {options.json, options.metrics, from_seconds(options.stats_interval)},
          options.reencodes};
}

}  // namespace

void add_bridge(CLI::App& app) {
  const auto options = std::make_shared<BridgeOptions>();
  CLI::App* command = app.add_subcommand(
      "bridge", "Carry MPEG-TS, SRT, RTSP or a file over Triage and back, or relay Triage");
  command->footer(
      "IN and OUT are triage://[HOST]:PORT, udp://[HOST]:PORT, srt://[HOST]:PORT, a file, or - "
      "for a pipe.\nIN may also be rtsp://. Without a host, the bridge listens.\n\nExamples:\n"
      "  gst-triage bridge udp://:1234 triage://HOST:5004\n"
      "  gst-triage bridge triage://:5004 udp://127.0.0.1:1235");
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
  command->add_option("--json", options->json, "Add lines of stats to this file; - prints them");
  command->add_option("--stats-interval", options->stats_interval, "Seconds between those lines");
  command->add_option("--metrics", options->metrics,
                      "[HOST]:PORT at which to serve Prometheus; without a host, on loopback");
  command->callback([options] {
    std::signal(SIGPIPE, SIG_IGN);
    bridge::Bridge(to_settings(*options)).run();
  });
}

}  // namespace triage::tools
