// The video and sequence parameter sets (7.3.2.1, 7.3.2.2), with the standard's names.
#pragma once

#include <array>

#include "core/video/h265/reference_set.hpp"
#include "core/video/h265/scaling_lists.hpp"
#include "core/video/nal/sequence_format.hpp"

namespace triage::h265 {

struct ProfileTierLevel {
  std::array<std::uint8_t, 12> general{};
  std::uint16_t sub_layer_flags = 0;
  Bytes sub_layers;

  int profile_idc() const { return general[0] & 0x1f; }
  int level_idc() const { return general.back(); }  // 30 times the level
  // Main, Main 10, Main Still Picture, or one of the format range extensions.
  bool is_supported() const;
};

struct Vps {
  int vps_video_parameter_set_id = 0;
  int vps_max_layers_minus1 = 0;
  video::FrameRate rate;
};

struct SubLayerOrdering {
  int max_dec_pic_buffering_minus1 = 0;
  int max_num_reorder_pics = 0;
  std::uint32_t max_latency_increase_plus1 = 0;
};

struct Pcm {
  int bit_depths = 0;
  int log2_min_size_minus3 = 0;
  int log2_diff_max_min_size = 0;
  bool loop_filter_disabled_flag = false;
};

struct LongTermCandidate {
  int lsb = 0;
  bool is_used = true;
};

struct Sps {
  int sps_video_parameter_set_id = 0;
  int sps_max_sub_layers_minus1 = 0;
  bool sps_temporal_id_nesting_flag = true;
  ProfileTierLevel profile;
  int sps_seq_parameter_set_id = 0;
  int chroma_format_idc = 1;
  bool separate_colour_plane_flag = false;
  int pic_width_in_luma_samples = 0;
  int pic_height_in_luma_samples = 0;
  std::optional<std::array<int, 4>> conformance_window;  // left, right, top, bottom
  int bit_depth_luma_minus8 = 0;
  int bit_depth_chroma_minus8 = 0;
  int log2_max_pic_order_cnt_lsb_minus4 = 0;
  bool sps_sub_layer_ordering_info_present_flag = false;
  std::vector<SubLayerOrdering> orderings{1};  // the last holds for the whole stream
  int log2_min_luma_coding_block_size_minus3 = 0;
  int log2_diff_max_min_luma_coding_block_size = 0;
  int log2_min_luma_transform_block_size_minus2 = 0;
  int log2_diff_max_min_luma_transform_block_size = 0;
  int max_transform_hierarchy_depth_inter = 0;
  int max_transform_hierarchy_depth_intra = 0;
  bool scaling_list_enabled_flag = false;
  std::optional<ScalingLists> scaling_lists;
  bool amp_enabled_flag = false;
  bool sample_adaptive_offset_enabled_flag = false;
  std::optional<Pcm> pcm;
  std::vector<ShortTermSet> short_term_sets;
  std::optional<std::vector<LongTermCandidate>> long_term_candidates;
  bool sps_temporal_mvp_enabled_flag = false;
  bool strong_intra_smoothing_enabled_flag = false;
  video::FrameRate rate;  // from the VUI, or else the VPS

  int chroma_array_type() const { return separate_colour_plane_flag ? 0 : chroma_format_idc; }
  int order_bits() const { return log2_max_pic_order_cnt_lsb_minus4 + 4; }
  int order_cycle() const { return 1 << order_bits(); }
  int most_references() const { return orderings.back().max_dec_pic_buffering_minus1; }
  int log2_min_block_size() const { return log2_min_luma_coding_block_size_minus3 + 3; }
  int log2_ctb_size() const {
    return log2_min_block_size() + log2_diff_max_min_luma_coding_block_size;
  }
  int width_in_ctbs() const { return ((pic_width_in_luma_samples - 1) >> log2_ctb_size()) + 1; }
  int height_in_ctbs() const { return ((pic_height_in_luma_samples - 1) >> log2_ctb_size()) + 1; }
  int size_in_ctbs() const { return width_in_ctbs() * height_in_ctbs(); }
  video::SequenceFormat format() const;
};

std::optional<Vps> parse_vps(ByteView nal);
std::optional<Sps> parse_sps(ByteView nal);
// Without a VUI or extensions.
Bytes write_sps(Sps sps);

}  // namespace triage::h265
