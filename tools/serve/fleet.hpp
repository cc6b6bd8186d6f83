// What the settings file of `serve` says, and what follows from it for each stream.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "tools/bridge/endpoint.hpp"

namespace triage::serve {

// Stands for a stream's id in its outputs.
constexpr std::string_view kIdField = "{id}";

// One [[stream]] table.
struct StreamRule {
  std::string id;               // in which * and ? match as in the names of files
  std::string send_passphrase;  // this and the next are empty for none
  std::string view_passphrase;
  std::vector<std::string> outputs;
  int latency = 0;  // milliseconds
  int max_viewers = 0;
  int segment = 0;  // seconds
  bool relays_return = false;

  bool is_pattern() const { return id.find_first_of("*?") != std::string::npos; }
  bool operator==(const StreamRule&) const = default;
};

struct Fleet {
  std::string listen;   // [HOST]:PORT
  std::string metrics;  // likewise, or empty
  std::filesystem::path recordings;
  int max_streams = 0;
  std::vector<StreamRule> rules;

  // The rule with just that id, or else the first pattern that matches. Null for none, and for an
  // id that is not safe.
  const StreamRule* find(const std::string& id) const;

  // These throw SettingError.
  bridge::Endpoint input_for(const StreamRule& rule, const std::string& id) const;
  // The viewers come last.
  std::vector<bridge::Endpoint> outputs_for(const StreamRule& rule, const std::string& id) const;
  bridge::Endpoint output_for(const std::string& text, const std::string& id) const;

  bool operator==(const Fleet&) const = default;
};

// Whether it is short and printable, and each part between slashes could be a visible file's name.
bool is_safe_id(const std::string& id);
constexpr const char* kSafeIdRule =
    "use up to 64 bytes of printable text, with no part that is empty or starts with a dot";

}  // namespace triage::serve
