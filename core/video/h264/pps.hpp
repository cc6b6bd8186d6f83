// The picture parameter set (7.3.2.2), with the standard's names.
#pragma once

#include "core/video/h264/sps.hpp"

namespace triage::h264 {

struct SliceGroups {
  int num_slice_groups_minus1 = 0;
  int slice_group_map_type = 0;
  std::vector<int> map;  // run lengths or corners, as the type says
  int pic_size_in_map_units_minus1 = 0;
  std::vector<bool> slice_group_id_bits;  // packed, so that a set takes no more than its own size
  bool slice_group_change_direction_flag = false;
  int slice_group_change_rate_minus1 = 0;

  bool changes() const {
    return num_slice_groups_minus1 > 0 && slice_group_map_type >= 3 && slice_group_map_type <= 5;
  }
};

struct Pps {
  int pic_parameter_set_id = 0;
  int seq_parameter_set_id = 0;
  bool entropy_coding_mode_flag = false;
  bool bottom_field_pic_order_in_frame_present_flag = false;
  SliceGroups slice_groups;
  std::array<int, 2> num_ref_idx_default_active_minus1{};
  bool weighted_pred_flag = false;
  int weighted_bipred_idc = 0;
  int pic_init_qp_minus26 = 0;
  int pic_init_qs_minus26 = 0;
  int chroma_qp_index_offset = 0;
  bool deblocking_filter_control_present_flag = false;
  bool constrained_intra_pred_flag = false;
  bool redundant_pic_cnt_present_flag = false;
  bool has_extension = false;  // the three fields below
  bool transform_8x8_mode_flag = false;
  std::optional<ScalingLists> scaling_lists;
  int second_chroma_qp_index_offset = 0;
};

struct PpsIds {
  int pps = 0;
  int sps = 0;
};

// The rest of a PPS cannot be read without its SPS.
std::optional<PpsIds> parse_pps_ids(ByteView nal);
std::optional<Pps> parse_pps(ByteView nal, const Sps& sps);
Bytes write_pps(Pps pps, const Sps& sps);

}  // namespace triage::h264
