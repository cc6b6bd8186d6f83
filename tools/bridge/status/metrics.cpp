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

constexpr std::array<Metric, 14> kMetrics = {{
    {"peers", "peers", 1, "Peers that are connected now"},
    {"bytes_total", "bytes", 1, "Bytes sent or received, with repair"},
    {"capacity_bytes_per_second", "capacity", 1000.0 / 8, "The link's capacity; 0 if unknown"},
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
}};

std::string label(const std::string& name, const std::string& text) {
  return name + "=\"" + tools::replaced(tools::replaced(text, "\\", "\\\\"), "\"", "\\\"") + '"';
}

std::string heading(const std::string& name, const std::string& help) {
  return "# HELP " + name + ' ' + help + ".\n# TYPE " + name +
         (name.ends_with("_total") ? " counter\n" : " gauge\n");
}

// Empty if the side has no such field.
std::string sample(const std::string& name, const Metric& metric, const Reading& reading) {
  nlohmann::ordered_json fields = reading.stats;
  fields["peers"] = reading.peers;
  fields["bytes"] = reading.bytes();
  if (!fields.contains(metric.field)) {
    return "";
  }
  const double value = fields[metric.field].get<double>() * metric.scale;
  return name + '{' + label("side", reading.side) + ',' + label("stream_id", reading.stream_id) +
         "} " + tools::fixed(value, metric.scale < 1 ? 6 : 0) + '\n';
}

}  // namespace

std::string to_metrics(std::span<const Reading> readings) {
  std::string text = heading("triage_bridge_info", "The version of these metrics") +
                     "triage_bridge_info{version=\"1\"} 1\n";
  for (const Metric& metric : kMetrics) {
    const std::string name = "triage_" + std::string(metric.name);
    std::string samples;
    for (const Reading& reading : readings) {
      samples += sample(name, metric, reading);
    }
    text += samples.empty() ? "" : heading(name, metric.help) + samples;
  }
  return text;
}

}  // namespace triage::bridge
