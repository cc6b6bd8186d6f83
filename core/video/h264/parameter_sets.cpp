#include "core/video/h264/parameter_sets.hpp"

#include <algorithm>

#include "core/video/h264/nal.hpp"

namespace triage::h264 {

bool ParameterSets::add(ByteView nal) {
  if (ByteCount::of(nal) > video::kLongestParameterSet || video::is_flagged_damaged(nal)) {
    return false;
  }
  if (nal_type(nal) == NalType::kSps) {
    return add_sps(nal);
  }
  return nal_type(nal) == NalType::kPps && add_pps(nal);
}

bool ParameterSets::has(ByteView nal) const {
  const auto is_it = [nal](const auto& entry) { return std::ranges::equal(entry.second.nal, nal); };
  return std::ranges::any_of(sequence_sets_, is_it) || std::ranges::any_of(picture_sets_, is_it);
}

std::optional<ActiveSets> ParameterSets::activate(int pps_id) {
  const auto found = picture_sets_.find(pps_id);
  if (found == picture_sets_.end() || !sequence_sets_.contains(found->second.sps_id)) {
    return std::nullopt;
  }
  StoredPps& stored = found->second;
  const std::shared_ptr<const Sps>& sps = sequence_sets_.at(stored.sps_id).parsed;
  oversized_ = sps->is_too_large() ? sps : nullptr;
  if (oversized_) {
    return std::nullopt;
  }
  stored.stale = false;
  if (!stored.read) {
    std::optional<Pps> pps = parse_pps(stored.nal, *sps);
    stored.parsed = pps ? std::make_shared<const Pps>(std::move(*pps)) : nullptr;
    stored.read = true;
  }
  return stored.parsed ? std::optional(ActiveSets{sps, stored.parsed}) : std::nullopt;
}

std::vector<Bytes> ParameterSets::current() const {
  std::vector<Bytes> nals;
  for (const auto& [id, stored] : sequence_sets_) {
    if (!stored.parsed->is_too_large()) {
      nals.push_back(stored.nal);
    }
  }
  for (const auto& [id, stored] : picture_sets_) {
    if (!stored.stale && sequence_sets_.contains(stored.sps_id)) {
      nals.push_back(stored.nal);
    }
  }
  return nals;
}

bool ParameterSets::add_sps(ByteView nal) {
  std::optional<Sps> sps = parse_sps(nal);
  if (!sps) {
    return false;
  }
  const int id = sps->seq_parameter_set_id;

  StoredSps& stored = sequence_sets_[id];
  if (std::ranges::equal(stored.nal, nal)) {
    return false;
  }
  for (auto& [pps_id, pps] : picture_sets_) {
    if (pps.sps_id == id) {
      pps.stale = stored.parsed != nullptr;
      pps.read = false;
    }
  }
  stored = {to_bytes(nal), std::make_shared<const Sps>(std::move(*sps))};
  return true;
}

bool ParameterSets::add_pps(ByteView nal) {
  const std::optional<PpsIds> ids = parse_pps_ids(nal);
  if (!ids) {
    return false;
  }
  StoredPps& stored = picture_sets_[ids->pps];
  if (!stored.stale && std::ranges::equal(stored.nal, nal)) {
    return false;
  }
  stored = {.nal = to_bytes(nal), .sps_id = ids->sps};
  return true;
}

}  // namespace triage::h264
