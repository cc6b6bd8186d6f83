// The metrics' names are released, and stay.

#include <array>

#include "tools/bridge/status/reading.hpp"
#include "tools/support/text.hpp"

namespace triage::bridge {
namespace {

struct Metric {
  std::string_view name;  // a counter's ends in _total
  const char* field;
  double scale;  // to Prometheus's base units
  const char* help;
};

constexpr std::array<Metric, 17> kMetrics = {{
    {"peers", "peers", 1, "Peers that are connected now"},
    {"bytes_total", "bytes", 1, "Bytes sent or received, with repair"},
    {"capacity_bytes_per_second", "capacity", 1000.0 / 8, "The link's capacity; 0 if unknown"},
    {"target_bitrate_bytes_per_second", "target-bitrate", 1000.0 / 8,
     "What the encoder should make now; 0 if unknown"},
    {"round_trip_seconds", "round-trip", 0.001, "The link's round trip"},
    {"loss_ratio", "loss", 0.01, "The share of packets that the link loses, before repair"},
    {"spare_delay_seconds", "spare-delay", 0.001, "The part of the latency that is left over"},
    {"pictures_total", "pictures", 1, "Pictures sent or received"},
    {"incomplete_pictures_total", "incomplete-pictures", 1, "Pictures that had to be concealed"},
    {"media_packets_total", "media-packets", 1, "Packets of video"},
    {"repair_packets_total", "repair-packets", 1, "Packets of repair"},
    {"resent_packets_total", "resent-packets", 1, "Retransmissions"},
    {"lost_packets_total", "lost-packets", 1, "Packets of video that stayed lost"},
    {"lost_audio_packets_total", "lost-audio-packets", 1, "Packets of sound that stayed lost"},
    {"lost_data_buffers_total", "lost-data-buffers", 1, "Buffers of data that stayed lost"},
    {"return_data_buffers_total", "return-data-buffers", 1, "Buffers of data on the way back"},
    {"lost_return_buffers_total", "lost-return-buffers", 1, "Buffers lost on the way back"},
}};

constexpr std::array<Metric, 7> kPathMetrics = {{
    {"path_up", "up", 1, "1 unless the path is down"},
    {"path_active", "active", 1, "1 while the stream takes the path"},
    {"path_bytes_total", "bytes", 1, "Bytes sent or received on the path"},
    {"path_capacity_bytes_per_second", "capacity", 1000.0 / 8, "The path's capacity; 0 if unknown"},
    {"path_round_trip_seconds", "round-trip", 0.001, "The path's round trip"},
    {"path_queue_delay_seconds", "queue-delay", 0.001, "The wait in the path's queue"},
    {"path_loss_ratio", "loss", 0.01, "The share of packets that the path loses"},
}};

constexpr std::array<Metric, 3> kOutputMetrics = {{
    {"output_up", "up", 1, "1 unless the output has failed, and is tried again"},
    {"output_failures_total", "failures", 1, "Times that the output has failed"},
    {"output_pictures_total", "pictures", 1, "Pictures that the output has taken"},
}};

// A link, a path or an output.
struct Subject {
  std::string labels;
  nlohmann::ordered_json fields;
};

std::string label(const std::string& name, const std::string& text) {
  return name + "=\"" + tools::replaced(tools::replaced(text, "\\", "\\\\"), "\"", "\\\"") + '"';
}

std::string heading(const std::string& name, const std::string& help) {
  return "# HELP " + name + ' ' + help + ".\n# TYPE " + name +
         (name.ends_with("_total") ? " counter\n" : " gauge\n");
}

std::string labels_of(const Reading& reading) {
  return label("side", reading.side) + ',' + label("stream_id", reading.stream_id) +
         (reading.output > 0 ? ',' + label("output", std::to_string(reading.output)) : "");
}

std::vector<Subject> links_of(std::span<const Reading> readings) {
  std::vector<Subject> links;
  for (const Reading& reading : readings) {
    Subject& link = links.emplace_back(Subject{labels_of(reading), reading.stats});
    link.fields["peers"] = reading.peers;
    link.fields["bytes"] = reading.bytes();
  }
  return links;
}

std::vector<Subject> paths_of(std::span<const Reading> readings) {
  std::vector<Subject> paths;
  for (const Reading& reading : readings) {
    for (nlohmann::ordered_json fields : reading.paths()) {
      const std::string state = fields.value("state", "");
      fields["up"] = state == "down" ? 0 : 1;
      fields["active"] = state == "active" ? 1 : 0;
      paths.push_back({labels_of(reading) + ',' + label("path", fields.value("name", "")), fields});
    }
  }
  return paths;
}

std::vector<Subject> outputs_of(std::span<const OutputReading> readings) {
  std::vector<Subject> outputs;
  for (const OutputReading& output : readings) {
    outputs.push_back({label("stream_id", output.stream_id) + ',' +
                           label("output", std::to_string(output.number)),
                       {{"up", output.is_up ? 1 : 0},
                        {"failures", output.failures},
                        {"pictures", output.pictures}}});
  }
  return outputs;
}

// Empty if no subject has the metric's field.
std::string family(const Metric& metric, std::span<const Subject> subjects) {
  const std::string name = "triage_" + std::string(metric.name);
  std::string samples;
  for (const auto& [labels, fields] : subjects) {
    if (fields.contains(metric.field)) {
      const double value = fields[metric.field].get<double>() * metric.scale;
      samples += name + '{' + labels + "} " + tools::fixed(value, metric.scale < 1 ? 6 : 0) + '\n';
    }
  }
  return samples.empty() ? "" : heading(name, metric.help) + samples;
}

}  // namespace

std::string to_metrics(std::span<const Reading> readings, std::span<const OutputReading> outputs) {
  std::string text = heading("triage_bridge_info", "The version of these metrics") +
                     "triage_bridge_info{version=\"1\"} 1\n";
  const std::vector<Subject> links = links_of(readings);
  for (const Metric& metric : kMetrics) {
    text += family(metric, links);
  }
  const std::vector<Subject> paths = paths_of(readings);
  for (const Metric& metric : kPathMetrics) {
    text += family(metric, paths);
  }
  const std::vector<Subject> outlets = outputs_of(outputs);
  for (const Metric& metric : kOutputMetrics) {
    text += family(metric, outlets);
  }
  return text;
}

}  // namespace triage::bridge
