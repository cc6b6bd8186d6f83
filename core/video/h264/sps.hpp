// The sequence parameter set (7.3.2.1.1), with the standard's names.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "core/video/h264/scaling_lists.hpp"
#include "core/video/nal/sequence_format.hpp"

namespace triage::h264 {

using video::kMostMacroblocks;
using video::kMostMacroblocksASide;
using video::kMostReferenceFrames;

struct HrdParameters {
  struct Schedule {
    std::uint32_t bit_rate_value_minus1 = 0;
    std::uint32_t cpb_size_value_minus1 = 0;
    bool cbr_flag = false;
  };

  int scales = 0;  // bit_rate_scale and cpb_size_scale
  std::vector<Schedule> schedules;
  int lengths = 0;  // the four lengths that end the structure
};

// Annex E.
struct Vui {
  struct Timing {
    std::uint32_t num_units_in_tick = 0;
    std::uint32_t time_scale = 0;
    bool fixed_frame_rate_flag = false;
  };
  struct Restriction {
    bool motion_vectors_over_pic_boundaries_flag = true;
    std::array<int, 4> limits{};  // on bytes, bits and the lengths of vectors
    int max_num_reorder_frames = 0;
    int max_dec_frame_buffering = 0;
  };

  std::optional<int> aspect_ratio_idc;
  std::uint32_t sar = 0;
  std::optional<bool> overscan_appropriate_flag;
  std::optional<int> video_format_and_range;
  std::optional<int> colour_description;
  std::optional<std::array<int, 2>> chroma_sample_loc_type;
  std::optional<Timing> timing;
  std::optional<HrdParameters> nal_hrd;
  std::optional<HrdParameters> vcl_hrd;
  bool low_delay_hrd_flag = false;
  bool pic_struct_present_flag = false;
  std::optional<Restriction> restriction;
};

struct Sps {
  int profile_idc = 0;
  int constraint_flags = 0;
  int level_idc = 0;
  int seq_parameter_set_id = 0;
  int chroma_format_idc = 1;
  bool separate_colour_plane_flag = false;
  int bit_depth_luma_minus8 = 0;
  int bit_depth_chroma_minus8 = 0;
  bool qpprime_y_zero_transform_bypass_flag = false;
  std::optional<ScalingLists> scaling_lists;
  int log2_max_frame_num_minus4 = 0;
  int pic_order_cnt_type = 0;
  int log2_max_pic_order_cnt_lsb_minus4 = 0;
  bool delta_pic_order_always_zero_flag = false;
  int offset_for_non_ref_pic = 0;
  int offset_for_top_to_bottom_field = 0;
  std::vector<int> offset_for_ref_frame;
  int max_num_ref_frames = 0;
  bool gaps_in_frame_num_value_allowed_flag = false;
  int pic_width_in_mbs_minus1 = 0;
  int pic_height_in_map_units_minus1 = 0;
  bool frame_mbs_only_flag = true;
  bool mb_adaptive_frame_field_flag = false;
  bool direct_8x8_inference_flag = true;
  std::optional<std::array<int, 4>> frame_crop_offsets;  // left, right, top, bottom
  std::optional<Vui> vui;

  int chroma_array_type() const { return separate_colour_plane_flag ? 0 : chroma_format_idc; }
  bool has_subsampled_chroma() const { return chroma_format_idc == 1 || chroma_format_idc == 2; }
  int max_frame_num() const { return 16 << log2_max_frame_num_minus4; }
  int max_pic_order_cnt_lsb() const { return 16 << log2_max_pic_order_cnt_lsb_minus4; }
  int width_in_mbs() const { return pic_width_in_mbs_minus1 + 1; }
  int frame_height_in_mbs() const {
    return (pic_height_in_map_units_minus1 + 1) * (frame_mbs_only_flag ? 1 : 2);
  }
  int frame_size_in_mbs() const { return width_in_mbs() * frame_height_in_mbs(); }
  // In pixels, after cropping.
  int width() const;
  int height() const;
  bool is_too_large() const { return format().is_too_large(); }
  std::optional<Duration> frame_duration() const { return format().rate.frame_duration(); }
  video::SequenceFormat format() const;
  // The most frames that precede another in decoding order and follow it in display order, where
  // the stream says so.
  std::optional<int> reorder_depth() const;
};

std::optional<Sps> parse_sps(ByteView nal);
Bytes write_sps(Sps sps);

}  // namespace triage::h264
