#include "gst/caps/caps_parameter_sets.hpp"

#include <algorithm>
#include <sstream>

#include "core/rtp/wire/rtp.hpp"

namespace triage::gst {
namespace {

constexpr std::size_t kMostWaitingChanges = 16;  // of caps within one latency; one is usual

// From an SDP file's sprop-parameter-sets.
std::vector<Bytes> parameter_sets_of(const GstStructure* structure) {
  const char* list = gst_structure_get_string(structure, "sprop-parameter-sets");
  std::istringstream entries(list == nullptr ? "" : list);
  std::vector<Bytes> sets;
  for (std::string entry; std::getline(entries, entry, ',');) {
    gsize size = 0;
    const GlibPtr<guchar> bytes(g_base64_decode(entry.c_str(), &size));
    if (h264::is_parameter_set(ByteView(bytes.get(), size))) {
      sets.push_back(to_bytes(ByteView(bytes.get(), size)));
    }
  }
  return sets;
}

}  // namespace

void CapsParameterSets::take_caps(const GstStructure* structure) {
  std::vector<Bytes> sets = parameter_sets_of(structure);
  if (sets == (changes_.empty() ? in_force_ : changes_.back().sets)) {
    return;
  }
  if (!changes_.empty() && (!changes_.back().timestamp || changes_.size() == kMostWaitingChanges)) {
    changes_.pop_back();
  }
  changes_.push_back({std::move(sets)});
}

void CapsParameterSets::take_packet(ByteView packet, int repair_payload_type) {
  if (changes_.empty() || changes_.back().timestamp) {
    return;
  }
  if (const auto rtp = wire::parse_rtp(packet);
      rtp && rtp->header.payload_type != repair_payload_type) {
    changes_.back().timestamp = rtp->header.timestamp;
  }
}

void CapsParameterSets::complete(std::vector<Bytes>& nals, std::uint32_t timestamp, bool is_first) {
  const auto is_due = [&](const Change& change) {
    return (is_first && in_force_.empty()) ||
           (change.timestamp && static_cast<std::int32_t>(timestamp - *change.timestamp) >= 0);
  };
  bool is_owed = is_first;
  for (; !changes_.empty() && is_due(changes_.front()); changes_.pop_front()) {
    in_force_ = std::move(changes_.front().sets);
    is_owed = true;
  }
  const auto is_present = [&](const Bytes& set) { return std::ranges::count(nals, set) > 0; };
  if (is_owed && !std::ranges::all_of(in_force_, is_present)) {
    h264::AccessUnit unit = {std::move(nals)};
    h264::insert_parameter_sets(unit, in_force_);
    nals = std::move(unit.nals);
  }
}

}  // namespace triage::gst
