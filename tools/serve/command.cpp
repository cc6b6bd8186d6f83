#include <sys/resource.h>

#include <CLI/CLI.hpp>
#include <csignal>

#include "tools/bridge/status/metrics_server.hpp"
#include "tools/commands.hpp"
#include "tools/serve/fleet_file.hpp"
#include "tools/serve/gateway.hpp"

namespace triage::tools {
namespace {

struct ServeOptions {
  std::string file;
  bool only_checks = false;
};

std::atomic<bool> wants_reload = false;

// Each stream takes about six descriptors, and many systems start a program with 1,024.
void allow_many_files() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
  }
}

void run_gateway(const std::string& file) {
  constexpr Duration kNap = std::chrono::milliseconds(200);  // the longest that a signal waits
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGHUP, [](int /*signal*/) { wants_reload = true; });
  allow_many_files();
  const serve::Fleet fleet = serve::read_fleet(file);
  bridge::Console console;
  serve::Gateway gateway(fleet, console);
  std::optional<bridge::MetricsServer> metrics;
  if (!fleet.metrics.empty()) {
    metrics.emplace("metrics", fleet.metrics, [&gateway] { return gateway.metrics(); });
  }
  console.say("it listens at " + fleet.listen);
  while (!is_interrupted()) {
    gateway.step(kNap);
    try {
      if (wants_reload.exchange(false)) {
        gateway.reload(serve::read_fleet(file));
        console.say(file + " is reloaded");
      }
    } catch (const SettingError& error) {
      console.say(std::string("the old settings stay: ") + error.what());
    }
  }
}

}  // namespace

void add_serve(CLI::App& app) {
  const auto options = std::make_shared<ServeOptions>();
  CLI::App* command = app.add_subcommand(
      "serve", "Take many streams on one port, and give each its viewers and its outputs");
  command->footer(
      "SIGHUP reloads the file. The shortest one takes any stream, and records it:\n\n"
      "  listen = \":5004\"\n  [[stream]]\n  id = \"*\"\n"
      "  outputs = [\"{id}/%Y-%m-%d_%H-%M-%S.mkv\"]");
  command->add_option("FILE", options->file, "The settings, in TOML")->required();
  command->add_flag("--check", options->only_checks, "Only read the file, and list its streams");
  command->callback([options] {
    if (!options->only_checks) {
      run_gateway(options->file);
      return;
    }
    for (const serve::StreamRule& rule : serve::read_fleet(options->file).rules) {
      std::cout << rule.id << ": " << rule.outputs.size() << " outputs, up to " << rule.max_viewers
                << " viewers\n";
    }
  });
}

}  // namespace triage::tools
