#include <CLI/CLI.hpp>

#include "core/base/setting_error.hpp"
#include "tools/commands.hpp"
#include "tools/support/command.hpp"

int main(int argc, char** argv) {
  return triage::tools::run_command(
      {argv, static_cast<std::size_t>(argc)}, "gst-triage", [](CLI::App& app) {
        app.description(
            "Carries other programs' streams over Triage, looks into H.264, tries it on simulated "
            "lossy links, and serves its repair");
        app.footer(
            "Examples:\n  gst-triage bridge udp://:1234 triage://HOST:5004\n  gst-triage inspect "
            "clip.mp4 --heat-map heat.png\n  gst-triage simulate "
            "clip.mp4 --loss 2,5,10 --overhead 15 --html report.html");
        app.set_version_flag("--version", "gst-triage " TRIAGE_VERSION);
        // With none required, a mistyped command is named in the error.
        app.require_subcommand(0, 1);
        app.callback([&app] {
          if (app.get_subcommands().empty()) {
            throw triage::SettingError(
                "name a command: bridge, serve, inspect, simulate, model or repair-server. See "
                "--help");
          }
        });
        triage::tools::add_bridge(app);
        triage::tools::add_serve(app);
        triage::tools::add_inspect(app);
        triage::tools::add_simulate(app);
        triage::tools::add_model(app);
        triage::tools::add_repair_server(app);
      });
}
