// The state of a link at one moment, as the live line, JSON and the metrics give it.
#pragma once

#include <nlohmann/json.hpp>
#include <span>
#include <string>
#include <vector>

#include "tools/bridge/link/link.hpp"

namespace triage::bridge {

struct Reading {
  Time time;
  std::string side;  // in or out
  std::string stream_id;
  unsigned peers = 0;
  nlohmann::ordered_json stats;  // the fields of the element's `stats`
  int output = 0;                // its place among the outputs, from 1; 0 unless several are links

  // Zero for a field that this side lacks.
  double operator[](const char* field) const { return stats.value(field, 0.0); }
  // All that was sent or received.
  double bytes() const;
  // An object for each path. Empty unless the link is bonded.
  nlohmann::ordered_json paths() const {
    return stats.value("paths", nlohmann::ordered_json::array());
  }
};

struct OutputReading {
  std::string stream_id;
  int number = 0;  // from 1
  bool is_up = false;
  std::uint64_t failures = 0;
  std::uint64_t pictures = 0;
};

Reading read_link(const Link& link);

// These give rates over the time between two readings.
std::string to_live_line(const Reading& earlier, const Reading& now);
std::string to_json_line(const Reading& earlier, const Reading& now);

// The lines under the live line, one for each path.
std::vector<std::string> to_path_lines(const Reading& reading);

// In Prometheus's text format.
std::string to_metrics(std::span<const Reading> readings,
                       std::span<const OutputReading> outputs = {});

}  // namespace triage::bridge
