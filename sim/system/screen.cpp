#include "sim/system/screen.hpp"

#include <algorithm>

#include "core/video/h264/macroblock/slice_data.hpp"

namespace triage::sim {
namespace {

constexpr int kRows = 4;
constexpr int kDark = 40;
constexpr int kLeastGrey = 100;

std::size_t hash_of(const Bytes& slice) {
  return std::hash<std::string>()({slice.begin(), slice.end()});
}

Bytes write_row(h264::Slice slice, int row) {
  constexpr int kSamples = 384;
  slice.header.first_mb_in_slice = row;
  h264::SliceData data;
  for (int sample = 0; slice.header.is_idr() && sample < kSamples; ++sample) {
    data.coefficients.emplace_back(sample, kDark);
  }
  data.add({.kind = slice.header.is_idr() ? h264::MbKind::kPcm : h264::MbKind::kSkip});
  return h264::write_slice(slice, data);
}

bool has_grey(const AVFrame& frame) {
  for (std::ptrdiff_t line = 0; line < frame.height; ++line) {
    if (frame.data[0][line * frame.linesize[0]] >= kLeastGrey) {
      return true;
    }
  }
  return false;
}

}  // namespace

void DarkDoubles::note_made(const transport::SourcePicture& picture) {
  const bool is_keyframe = h264::nal_type(picture.units.front()) == h264::NalType::kIdrSlice;
  latest_ = {latest_.keyframes + (is_keyframe ? 1 : 0),
             is_keyframe ? 0 : latest_.since_keyframe + 1, 0, picture.units.size()};
  for (const Bytes& slice : picture.units) {
    places_[hash_of(slice)] = latest_;
    ++latest_.slice;
  }
}

video::AccessUnit DarkDoubles::double_of(const transport::ReceivedPicture& picture) const {
  video::AccessUnit unit;
  for (const Bytes& arrived : picture.units) {
    const auto known = places_.find(hash_of(arrived));
    for (int row = 0; row < kRows && known != places_.end(); ++row) {
      const Place& place = known->second;
      if (row * place.slices / kRows != place.slice) {
        continue;
      }
      const h264::Slice slice = slice_at(place);
      if (unit.nals.empty() && slice.header.is_idr()) {
        unit.nals = {h264::write_sps(slice.sps()), h264::write_pps(slice.pps(), slice.sps())};
      }
      unit.nals.push_back(write_row(slice, row));
    }
  }
  return unit;
}

h264::Slice DarkDoubles::slice_at(const Place& place) const {
  const int id = renews_sets_ ? place.keyframes % 2 : 0;
  h264::Sps sps = {.profile_idc = 66, .level_idc = 10};
  sps.seq_parameter_set_id = id;
  sps.pic_order_cnt_type = 2;
  sps.max_num_ref_frames = 1;
  sps.pic_height_in_map_units_minus1 = kRows - 1;
  sps.frame_mbs_only_flag = true;
  h264::Pps pps;
  pps.pic_parameter_set_id = pps.seq_parameter_set_id = id;
  h264::Slice slice = {
      .sets = {std::make_shared<h264::Sps>(sps), std::make_shared<h264::Pps>(pps)}};
  const bool is_keyframe = place.since_keyframe == 0;
  slice.header.nal_ref_idc = 1;
  slice.header.nal_unit_type = is_keyframe ? h264::NalType::kIdrSlice : h264::NalType::kSlice;
  slice.header.type = is_keyframe ? h264::SliceType::kI : h264::SliceType::kP;
  slice.header.pic_parameter_set_id = id;
  slice.header.frame_num = place.since_keyframe % sps.max_frame_num();
  slice.header.idr_pic_id = place.keyframes % 2;
  return slice;
}

bool Screen::shows_grey(video::AccessUnit unit, const transport::ReceivedPicture& picture) {
  using Continuity = conceal::Concealer::Continuity;
  // A real slice that is cut short shows the loss by itself.
  const bool shows_loss = picture.follows_loss || unit.nals.empty();
  const conceal::Concealed concealed =
      concealer_.process({std::move(unit), {picture.presentation}},
                         shows_loss ? Continuity::kAfterLoss : Continuity::kUnknown);
  bool is_grey = false;
  for (const video::TimedUnit& timed : concealed.units) {
    for (const video::FramePtr& frame : decoder_.decode(timed.unit, 0)) {
      is_grey |= has_shown_ && has_grey(*frame);
      has_shown_ |= !has_grey(*frame);
    }
  }
  return is_grey;
}

}  // namespace triage::sim
