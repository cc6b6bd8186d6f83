#include "gst/stats/path_stats.hpp"

#include <algorithm>

#include "gst/stats/stats.hpp"

namespace triage::gst {
namespace {

guint64 kilobits_of(transport::ByteRate rate) {
  return static_cast<guint64>(rate / transport::kBytesAKilobit);
}

StructurePtr describe(const auto& path, const char* state) {
  StructurePtr structure =
      make_stats("path", {{"bytes", counter_of(path.bytes)}, {"bitrate", kilobits_of(path.rate)}});
  gst_structure_set(structure.get(), "state", G_TYPE_STRING, state, "loss", G_TYPE_DOUBLE,
                    100 * path.loss, nullptr);
  return structure;
}

StructurePtr describe(const transport::SentPathStats& path) {
  constexpr std::array kStates = {"active", "shared", "backup", "poor", "down"};
  StructurePtr structure = describe(path, kStates.at(static_cast<std::size_t>(path.standing)));
  gst_structure_set(structure.get(), "capacity", G_TYPE_UINT64, kilobits_of(path.capacity),
                    "round-trip", G_TYPE_DOUBLE, 1000 * to_seconds(path.round_trip), "queue-delay",
                    G_TYPE_DOUBLE, 1000 * to_seconds(path.queue_delay), nullptr);
  return structure;
}

StructurePtr describe(const transport::ReceivedPathStats& path) {
  return describe(path, path.is_up ? "active" : "down");
}

template <typename PathStats>
void add_paths(GstStructure* stats, std::span<const PathStats> paths, const udp::PathNames& names) {
  if (names.empty()) {
    return;
  }
  GValue list = G_VALUE_INIT;
  gst_value_array_init(&list, names.size());
  for (const auto& [id, name] : names) {
    const auto known = std::ranges::find(paths, id, &PathStats::id);
    StructurePtr path = describe(known == paths.end() ? PathStats() : *known);
    gst_structure_set(path.get(), "name", G_TYPE_STRING, name.c_str(), nullptr);
    GValue entry = G_VALUE_INIT;
    g_value_take_boxed(g_value_init(&entry, GST_TYPE_STRUCTURE), path.release());
    gst_value_array_append_and_take_value(&list, &entry);
  }
  gst_structure_take_value(stats, "paths", &list);
}

}  // namespace

void add_path_stats(GstStructure* stats, std::span<const transport::SentPathStats> paths,
                    const udp::PathNames& names) {
  add_paths(stats, paths, names);
}

void add_path_stats(GstStructure* stats, std::span<const transport::ReceivedPathStats> paths,
                    const udp::PathNames& names) {
  add_paths(stats, paths, names);
}

}  // namespace triage::gst
