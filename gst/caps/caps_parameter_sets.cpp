#include "gst/caps/caps_parameter_sets.hpp"

#include <algorithm>
#include <sstream>

#include "core/rtp/wire/rtp.hpp"
#include "gst/caps/rtp_caps.hpp"

namespace triage::gst {
namespace {

constexpr std::size_t kMostWaitingChanges = 16;  // of caps within one latency; one is usual

// As an SDP file gives them.
std::vector<Bytes> sets_in(Codec codec, const GstStructure* structure) {
  std::stringstream entries;
  for (const char* field : sprop_fields(codec)) {
    const char* list = gst_structure_get_string(structure, field);
    entries << (list == nullptr ? "" : list) << ',';
  }
  std::vector<Bytes> sets;
  for (std::string entry; std::getline(entries, entry, ',');) {
    gsize size = 0;
    const GlibPtr<guchar> bytes(g_base64_decode(entry.c_str(), &size));
    if (is_parameter_set(video::kind_of(codec, ByteView(bytes.get(), size)))) {
      sets.push_back(to_bytes(ByteView(bytes.get(), size)));
    }
  }
  return sets;
}

}  // namespace

void CapsParameterSets::take_caps(Codec codec, const GstStructure* structure) {
  codec_ = codec;
  std::vector<Bytes> sets = sets_in(codec, structure);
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

void CapsParameterSets::complete(Codec codec, std::vector<Bytes>& nals, std::uint32_t timestamp,
                                 bool is_first) {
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
  if (is_owed && codec == codec_ && !std::ranges::all_of(in_force_, is_present)) {
    video::AccessUnit unit = {std::move(nals), codec};
    video::insert_parameter_sets(unit, in_force_);
    nals = std::move(unit.nals);
  }
}

}  // namespace triage::gst
