#include "core/video/h264/sps.hpp"

#include <algorithm>

namespace triage::h264 {
namespace {

constexpr std::uint8_t kSpsHeader = 0x67;

bool has_chroma_format(int profile_idc) {
  constexpr std::array kProfiles = {44,  83,  86,  100, 110, 118, 122,
                                    128, 134, 135, 138, 139, 144, 244};
  return std::ranges::find(kProfiles, profile_idc) != kProfiles.end();
}

// A count, less `bias`, that gives the size of the list after it.
template <typename Bits, typename T>
void code_size(Fields<Bits>& io, std::vector<T>& list, std::size_t bias, std::uint32_t highest) {
  std::size_t coded = std::max(list.size(), bias) - bias;
  io.ue(coded, highest);
  list.resize(coded + bias);
}

template <typename Bits>
void code_hrd(Fields<Bits>& io, HrdParameters& hrd) {
  code_size(io, hrd.schedules, 1, 31);
  io.u(8, hrd.scales);
  for (HrdParameters::Schedule& schedule : hrd.schedules) {
    io.ue(schedule.bit_rate_value_minus1, UINT32_MAX);
    io.ue(schedule.cpb_size_value_minus1, UINT32_MAX);
    io.flag(schedule.cbr_flag);
  }
  io.u(20, hrd.lengths);
}

template <typename Bits>
void code_appearance(Fields<Bits>& io, Vui& vui) {
  constexpr int kExtendedSar = 255;
  if (io.present(vui.aspect_ratio_idc)) {
    io.u(8, *vui.aspect_ratio_idc);
    if (vui.aspect_ratio_idc == kExtendedSar) {
      io.u(32, vui.sar);
    }
  }
  if (io.present(vui.overscan_appropriate_flag)) {
    io.flag(*vui.overscan_appropriate_flag);
  }
  if (io.present(vui.video_format_and_range)) {
    io.u(4, *vui.video_format_and_range);
    if (io.present(vui.colour_description)) {
      io.u(24, *vui.colour_description);
    }
  }
  if (io.present(vui.chroma_sample_loc_type)) {
    for (int& type : *vui.chroma_sample_loc_type) {
      io.ue(type, 5);
    }
  }
}

template <typename Bits>
void code_vui(Fields<Bits>& io, Vui& vui) {
  code_appearance(io, vui);
  if (io.present(vui.timing)) {
    io.u(32, vui.timing->num_units_in_tick);
    io.u(32, vui.timing->time_scale);
    io.flag(vui.timing->fixed_frame_rate_flag);
  }
  for (std::optional<HrdParameters>* hrd : {&vui.nal_hrd, &vui.vcl_hrd}) {
    if (io.present(*hrd)) {
      code_hrd(io, **hrd);
    }
  }
  if (vui.nal_hrd || vui.vcl_hrd) {
    io.flag(vui.low_delay_hrd_flag);
  }
  io.flag(vui.pic_struct_present_flag);
  if (io.present(vui.restriction)) {
    io.flag(vui.restriction->motion_vectors_over_pic_boundaries_flag);
    for (int& limit : vui.restriction->limits) {
      io.ue(limit, 16);
    }
    io.ue(vui.restriction->max_num_reorder_frames, kMostReferenceFrames);
    io.ue(vui.restriction->max_dec_frame_buffering, kMostReferenceFrames);
  }
}

template <typename Bits>
void code_sample_format(Fields<Bits>& io, Sps& sps) {
  io.ue(sps.chroma_format_idc, 3);
  if (sps.chroma_format_idc == 3) {
    io.flag(sps.separate_colour_plane_flag);
  }
  io.ue(sps.bit_depth_luma_minus8, 6);
  io.ue(sps.bit_depth_chroma_minus8, 6);
  io.flag(sps.qpprime_y_zero_transform_bypass_flag);
  if (io.present(sps.scaling_lists)) {
    code_scaling_lists(io, *sps.scaling_lists, sps.chroma_format_idc == 3 ? 12 : 8);
  }
}

template <typename Bits>
void code_picture_order(Fields<Bits>& io, Sps& sps) {
  io.ue(sps.pic_order_cnt_type, 2);
  if (sps.pic_order_cnt_type == 0) {
    io.ue(sps.log2_max_pic_order_cnt_lsb_minus4, 12);
  } else if (sps.pic_order_cnt_type == 1) {
    io.flag(sps.delta_pic_order_always_zero_flag);
    io.se(sps.offset_for_non_ref_pic);
    io.se(sps.offset_for_top_to_bottom_field);
    code_size(io, sps.offset_for_ref_frame, 0, 255);
    for (int& offset : sps.offset_for_ref_frame) {
      io.se(offset);
    }
  }
}

// All but the VUI.
template <typename Bits>
void code_sps(Fields<Bits>& io, Sps& sps) {
  // Far past the limit on size, yet low enough for sums in pixels to fit an int.
  constexpr int kLargestDimension = 1 << 24;
  io.u(8, sps.profile_idc);
  io.u(8, sps.constraint_flags);
  io.u(8, sps.level_idc);
  io.ue(sps.seq_parameter_set_id, 31);
  if (has_chroma_format(sps.profile_idc)) {
    code_sample_format(io, sps);
  }
  io.ue(sps.log2_max_frame_num_minus4, 12);
  code_picture_order(io, sps);
  io.ue(sps.max_num_ref_frames, kMostReferenceFrames);
  io.flag(sps.gaps_in_frame_num_value_allowed_flag);
  io.ue(sps.pic_width_in_mbs_minus1, kLargestDimension);
  io.ue(sps.pic_height_in_map_units_minus1, kLargestDimension);
  if (!io.flag(sps.frame_mbs_only_flag)) {
    io.flag(sps.mb_adaptive_frame_field_flag);
  }
  io.flag(sps.direct_8x8_inference_flag);
  if (io.present(sps.frame_crop_offsets)) {
    for (int& offset : *sps.frame_crop_offsets) {
      io.ue(offset, kLargestDimension);
    }
  }
}

// Decoders ignore offsets that would crop the whole picture away.
int cropped(int size, int unit, int offsets) {
  return unit * offsets < size ? size - unit * offsets : size;
}

}  // namespace

int Sps::width() const {
  const auto offsets = frame_crop_offsets.value_or(std::array<int, 4>{});
  const int unit = has_subsampled_chroma() ? 2 : 1;
  return cropped(16 * width_in_mbs(), unit, offsets[0] + offsets[1]);
}

int Sps::height() const {
  const auto offsets = frame_crop_offsets.value_or(std::array<int, 4>{});
  const int unit = (chroma_array_type() == 1 ? 2 : 1) * (frame_mbs_only_flag ? 1 : 2);
  return cropped(16 * frame_height_in_mbs(), unit, offsets[2] + offsets[3]);
}

video::SequenceFormat Sps::format() const {
  constexpr int kBaselineProfile = 66;
  const Vui::Timing timing = vui ? vui->timing.value_or(Vui::Timing()) : Vui::Timing();
  return {
      .size = {width(), height()},
      .coded = {video::kMacroblockSide * width_in_mbs(),
                video::kMacroblockSide * frame_height_in_mbs()},
      .rate = {timing.time_scale, std::int64_t{2} * timing.num_units_in_tick},
      .reorder_depth = reorder_depth(),
      .may_have_b_pictures = profile_idc != kBaselineProfile,
      .may_have_fields = !frame_mbs_only_flag,
  };
}

std::optional<int> Sps::reorder_depth() const {
  if (pic_order_cnt_type == 2) {
    return 0;
  }
  if (vui && vui->restriction) {
    return vui->restriction->max_num_reorder_frames;
  }
  return std::nullopt;
}

std::optional<Sps> parse_sps(ByteView nal) {
  const Bytes rbsp = unescape(nal);
  BitReader reader(rbsp, 8);
  Fields io(reader);
  Sps sps;
  code_sps(io, sps);
  if (!io.ok()) {
    return std::nullopt;
  }
  if (io.present(sps.vui)) {
    code_vui(io, *sps.vui);
  }
  // Some cameras cut the VUI short. Decoding does not need it.
  if (!io.ok()) {
    sps.vui.reset();
  }
  return sps;
}

Bytes write_sps(Sps sps) {
  BitWriter writer;
  writer.bits(8, kSpsHeader);
  Fields io(writer);
  code_sps(io, sps);
  if (io.present(sps.vui)) {
    code_vui(io, *sps.vui);
  }
  writer.trailing_bits();
  return escape(writer.bytes());
}

}  // namespace triage::h264
