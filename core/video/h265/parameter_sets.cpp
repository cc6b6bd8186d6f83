#include "core/video/h265/parameter_sets.hpp"

#include <algorithm>

namespace triage::h265 {
namespace {

std::uint64_t bit_of(int pps_id) {
  return std::uint64_t{1} << pps_id;
}

bool holds(const auto& table, ByteView nal) {
  return std::ranges::any_of(
      table, [nal](const auto& entry) { return std::ranges::equal(entry.second->nal, nal); });
}

std::optional<std::string_view> why_not_covered(const Vps& vps, const Sps& sps) {
  if (vps.vps_max_layers_minus1 > 0) {
    return "several layers";
  }
  if (!sps.profile.is_supported()) {
    return "a profile other than Main, Main 10 and their range extensions";
  }
  if (sps.separate_colour_plane_flag) {
    return "separate colour planes";
  }
  return std::nullopt;
}

}  // namespace

bool ParameterSets::add(ByteView nal) {
  const video::NalKind kind = kind_of(nal);
  if (!is_parameter_set(kind) || ByteCount::of(nal) > video::kLongestParameterSet ||
      video::is_flagged_damaged(nal) || temporal_id(nal) < 0) {
    return false;
  }
  bool is_new = false;
  if (kind == video::NalKind::kSps) {
    is_new = add_sps(nal);
  } else if (stale_ == 0 && has(nal)) {
    return false;
  } else if (const auto vps = kind == video::NalKind::kVps ? parse_vps(nal) : std::nullopt) {
    is_new = !holds(video_sets_, nal);
    video_sets_[vps->vps_video_parameter_set_id] =
        std::make_shared<Stored<Vps>>(Stored<Vps>{to_bytes(nal), *vps});
  } else if (const auto pps = kind == video::NalKind::kPps ? parse_pps(nal) : std::nullopt) {
    const int id = pps->pps_pic_parameter_set_id;
    is_new = !holds(picture_sets_, nal) || (stale_ & bit_of(id)) != 0;
    stale_ &= ~bit_of(id);
    picture_sets_[id] = std::make_shared<Stored<Pps>>(Stored<Pps>{to_bytes(nal), *pps});
  }
  if (is_new) {
    active_.clear();
  }
  return is_new;
}

bool ParameterSets::has(ByteView nal) const {
  return holds(video_sets_, nal) || holds(sequence_sets_, nal) || holds(picture_sets_, nal);
}

std::shared_ptr<const ActiveSets> ParameterSets::activate(int pps_id) {
  oversized_.reset();
  const auto found = picture_sets_.find(pps_id);
  if (found == picture_sets_.end()) {
    return nullptr;
  }
  std::shared_ptr<const ActiveSets>& active = active_[pps_id];
  if (!active) {
    active = combine(*found->second);
  }
  stale_ &= ~(active ? bit_of(pps_id) : 0);
  return active;
}

std::vector<Bytes> ParameterSets::current() const {
  std::vector<Bytes> nals;
  for (const auto& [id, vps] : video_sets_) {
    nals.push_back(vps->nal);
  }
  std::vector<int> usable;
  for (const auto& [id, sps] : sequence_sets_) {
    if (video_sets_.contains(sps->set.sps_video_parameter_set_id) &&
        !sps->set.format().is_too_large()) {
      nals.push_back(sps->nal);
      usable.push_back(id);
    }
  }
  for (const auto& [id, pps] : picture_sets_) {
    if ((stale_ & bit_of(id)) == 0 &&
        std::ranges::count(usable, pps->set.pps_seq_parameter_set_id) > 0) {
      nals.push_back(pps->nal);
    }
  }
  return nals;
}

bool ParameterSets::add_sps(ByteView nal) {
  std::optional<Sps> sps = holds(sequence_sets_, nal) ? std::nullopt : parse_sps(nal);
  if (!sps) {
    return false;
  }
  const int id = sps->sps_seq_parameter_set_id;
  for (const auto& [pps_id, pps] : picture_sets_) {
    if (pps->set.pps_seq_parameter_set_id == id && sequence_sets_.contains(id)) {
      stale_ |= bit_of(pps_id);
    }
  }
  sequence_sets_[id] = std::make_shared<Stored<Sps>>(Stored<Sps>{to_bytes(nal), std::move(*sps)});
  return true;
}

std::shared_ptr<const ActiveSets> ParameterSets::combine(const Stored<Pps>& pps) {
  const auto found = sequence_sets_.find(pps.set.pps_seq_parameter_set_id);
  if (found == sequence_sets_.end() ||
      !video_sets_.contains(found->second->set.sps_video_parameter_set_id)) {
    return nullptr;
  }
  Sps sps = found->second->set;
  if (sps.format().is_too_large()) {
    oversized_ = sps.format();
    return nullptr;
  }
  const Stored<Vps>& vps = *video_sets_.at(sps.sps_video_parameter_set_id);
  sps.rate = sps.rate.frame_duration() ? sps.rate : vps.set.rate;
  const TileScan scan(sps, pps.set);
  if (!scan.is_sound()) {
    return nullptr;
  }
  return std::make_shared<ActiveSets>(ActiveSets{
      sps, pps.set, scan, {vps.nal, found->second->nal, pps.nal}, why_not_covered(vps.set, sps)});
}

}  // namespace triage::h265
