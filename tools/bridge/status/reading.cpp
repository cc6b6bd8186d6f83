#include "tools/bridge/status/reading.hpp"

#include <cmath>

#include "net/clock.hpp"
#include "tools/support/text.hpp"

namespace triage::bridge {
namespace {

using Json = nlohmann::ordered_json;
using tools::fixed;

double kbit_per_second(const Reading& earlier, const Reading& now) {
  const double seconds = to_seconds(now.time - earlier.time);
  return seconds > 0 ? std::max(now.bytes() - earlier.bytes(), 0.0) * 8 / 1000 / seconds : 0;
}

// The sender counts its answers to NACKs as repair. The receiver counts retransmissions apart.
double repair_percent(const Reading& earlier, const Reading& now) {
  const auto rise = [&](const char* field) { return std::max(now[field] - earlier[field], 0.0); };
  const double repair = rise("repair-packets") + (now.side == "in" ? rise("resent-packets") : 0);
  return 100 * repair / std::max(rise("media-packets"), 1.0);
}

Json to_json(const GstStructure* stats) {
  Json fields = Json::object();
  for (int index = 0; index < gst_structure_n_fields(stats); ++index) {
    const char* field = gst_structure_nth_field_name(stats, index);
    const GValue* value = gst_structure_get_value(stats, field);
    if (G_VALUE_HOLDS_UINT64(value)) {
      fields[field] = g_value_get_uint64(value);
    } else if (G_VALUE_HOLDS_DOUBLE(value)) {
      fields[field] = std::round(g_value_get_double(value) * 1000) / 1000;
    } else if (G_VALUE_HOLDS_STRING(value) && g_value_get_string(value) != nullptr) {
      fields[field] = printable(g_value_get_string(value));
    }
  }
  return fields;
}

// Only the sender knows a path's capacity and round trip.
std::string to_path_line(const Json& path) {
  const std::string state = path.value("state", "");
  const std::string start = "  " + path.value("name", "") + ": " + state;
  if (state == "down") {
    return start;
  }
  const auto figure = [&path](const char* field, int decimals) {
    return fixed(path.value(field, 0.0), decimals);
  };
  return start + ", " + figure("bitrate", 0) +
         (path.value("capacity", 0.0) > 0 ? " of " + figure("capacity", 0) : "") + " kbit/s" +
         (path.contains("round-trip") ? ", rtt " + figure("round-trip", 0) + " ms" : "") +
         ", loss " + figure("loss", 1) + "%";
}

}  // namespace

double Reading::bytes() const {
  const Reading& self = *this;
  return side == "in" ? self["received-bytes"]
                      : self["media-bytes"] + self["repair-bytes"] + self["track-bytes"];
}

Reading read_link(const Link& link) {
  const gst::StructurePtr stats = link.stats();
  Reading reading = {udp::steady_now(), link.side() == Side::kIn ? "in" : "out",
                     printable(link.stream_id()), link.peers(), to_json(stats.get())};
  const GValue* paths = gst_structure_get_value(stats.get(), "paths");
  for (guint index = 0; paths != nullptr && index < gst_value_array_get_size(paths); ++index) {
    reading.stats["paths"].push_back(
        to_json(gst_value_get_structure(gst_value_array_get_value(paths, index))));
  }
  return reading;
}

std::string to_live_line(const Reading& earlier, const Reading& now) {
  const std::string rate = fixed(kbit_per_second(earlier, now), 0);
  const std::string side = now.side + (now.output > 0 ? ' ' + std::to_string(now.output) : "");
  if (now.peers == 0) {
    return side + ": no peer, " + rate + " kbit/s";
  }
  return side + ": " + (now.peers > 1 ? std::to_string(now.peers) + " peers, " : "") + rate +
         (now["capacity"] > 0 ? " of " + fixed(now["capacity"], 0) : "") + " kbit/s, rtt " +
         fixed(now["round-trip"], 0) + " ms, loss " + fixed(now["loss"], 1) + "%, repair " +
         fixed(repair_percent(earlier, now), 0) + "%, spare " + fixed(now["spare-delay"], 0) +
         " ms";
}

std::vector<std::string> to_path_lines(const Reading& reading) {
  std::vector<std::string> lines;
  for (const Json& path : reading.paths()) {
    lines.push_back(to_path_line(path));
  }
  return lines;
}

std::string to_json_line(const Reading& earlier, const Reading& now) {
  const auto since_1970 = std::chrono::round<std::chrono::milliseconds>(
      std::chrono::system_clock::now().time_since_epoch());
  Json line = {
      {"version", 1},       {"time", static_cast<double>(since_1970.count()) / 1000},
      {"side", now.side},   {"stream-id", now.stream_id},
      {"peers", now.peers}, {"bitrate", std::llround(kbit_per_second(earlier, now))},
  };
  if (now.output > 0) {
    line["output"] = now.output;
  }
  line.update(now.stats);
  return line.dump();
}

}  // namespace triage::bridge
