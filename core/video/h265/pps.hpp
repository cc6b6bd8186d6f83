// The picture parameter set (7.3.2.3), with the standard's names.
#pragma once

#include <array>

#include "core/video/h265/scaling_lists.hpp"

namespace triage::h265 {

struct Tiles {
  std::array<int, 2> counts_minus1{};  // of columns, and of rows
  bool uniform_spacing_flag = true;
  std::array<std::vector<int>, 2> sizes_minus1;  // of all but the last, unless they are uniform
  bool loop_filter_across_tiles_enabled_flag = true;
};

struct Deblocking {
  bool is_disabled = false;
  int beta_offset_div2 = 0;
  int tc_offset_div2 = 0;

  bool operator==(const Deblocking&) const = default;
};

template <typename Bits>
void code_deblocking(Fields<Bits>& io, Deblocking& deblocking) {
  if (!io.flag(deblocking.is_disabled)) {
    io.se(deblocking.beta_offset_div2, -6, 6);
    io.se(deblocking.tc_offset_div2, -6, 6);
  }
}

struct Pps {
  int pps_pic_parameter_set_id = 0;
  int pps_seq_parameter_set_id = 0;
  bool dependent_slice_segments_enabled_flag = false;
  bool output_flag_present_flag = false;
  int num_extra_slice_header_bits = 0;
  bool sign_data_hiding_enabled_flag = false;
  bool cabac_init_present_flag = false;
  std::array<int, 2> num_ref_idx_default_active_minus1{};
  int init_qp_minus26 = 0;
  bool constrained_intra_pred_flag = false;
  bool transform_skip_enabled_flag = false;
  std::optional<int> diff_cu_qp_delta_depth;
  std::array<int, 2> chroma_qp_offsets{};
  bool pps_slice_chroma_qp_offsets_present_flag = false;
  bool weighted_pred_flag = false;
  bool weighted_bipred_flag = false;
  bool transquant_bypass_enabled_flag = false;
  std::optional<Tiles> tiles;
  bool entropy_coding_sync_enabled_flag = false;  // wavefronts
  bool pps_loop_filter_across_slices_enabled_flag = false;
  bool deblocking_filter_control_present_flag = false;
  bool deblocking_filter_override_enabled_flag = false;
  Deblocking deblocking;
  std::optional<ScalingLists> scaling_lists;
  bool lists_modification_present_flag = false;
  int log2_parallel_merge_level_minus2 = 0;
  bool slice_segment_header_extension_present_flag = false;
  bool chroma_qp_offset_list_enabled_flag = false;  // of the range extension
};

std::optional<Pps> parse_pps(ByteView nal);
// Without extensions.
Bytes write_pps(Pps pps);

}  // namespace triage::h265
