#pragma once

#include <fstream>
#include <optional>
#include <vector>

#include "tools/bridge/bridge.hpp"
#include "tools/bridge/status/metrics_server.hpp"

namespace triage::bridge {

// Shows the state of the links: on a terminal, as JSON and as metrics.
class Monitor {
 public:
  struct Settings {
    std::string json;     // a file's name, - for standard output, or empty
    std::string metrics;  // [HOST]:PORT, or empty
    Duration json_interval{};
  };

  // Throws SettingError.
  Monitor(const Settings& settings, const Bridge& bridge, Console& console);

  // Call it several times a second.
  void update();
  // Writes the last lines of JSON.
  void finish() { write_json(); }

 private:
  void show_live();
  void write_json();

  Settings settings_;
  const Bridge& bridge_;
  Console& console_;
  std::vector<Reading> shown_;
  std::vector<Reading> written_;
  std::ofstream file_;
  std::optional<LineWriter> printer_;  // in its place, for standard output
  std::optional<MetricsServer> server_;
};

}  // namespace triage::bridge
