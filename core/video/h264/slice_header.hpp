// The slice header (7.3.3), with the standard's names.
#pragma once

#include "core/video/h264/nal.hpp"
#include "core/video/h264/parameter_sets.hpp"

namespace triage::h264 {

enum class SliceType { kP = 0, kB = 1, kI = 2, kSp = 3, kSi = 4 };

// The fields' values are their indices in arrays that hold something for each field.
enum class Structure : std::uint8_t { kTopField = 0, kBottomField = 1, kFrame = 2 };

constexpr Structure opposite(Structure field) {
  return field == Structure::kTopField ? Structure::kBottomField : Structure::kTopField;
}

struct ListModification {
  enum Kind { kSubtract = 0, kAdd = 1, kLongTerm = 2, kEnd = 3 };

  Kind modification_of_pic_nums_idc = kEnd;
  int value = 0;  // abs_diff_pic_num_minus1 or long_term_pic_num

  bool operator==(const ListModification&) const = default;
};

struct MarkingOperation {
  enum Kind {
    kEnd = 0,
    kDropShortTerm = 1,
    kDropLongTerm = 2,
    kMakeLongTerm = 3,
    kLimitLongTerm = 4,
    kDropAll = 5,
    kCurrentLongTerm = 6,
  };

  Kind kind = kEnd;
  int picture = 0;  // difference_of_pic_nums_minus1 or long_term_pic_num
  int index = 0;    // long_term_frame_idx or max_long_term_frame_idx_plus1

  bool operator==(const MarkingOperation&) const = default;
};

struct PredictionWeights {
  struct Entry {
    std::optional<std::array<int, 2>> luma;    // weight and offset
    std::optional<std::array<int, 4>> chroma;  // the same for Cb, then Cr

    bool operator==(const Entry&) const = default;
  };

  int luma_log2_weight_denom = 0;
  int chroma_log2_weight_denom = 0;
  std::array<std::vector<Entry>, 2> lists;

  bool operator==(const PredictionWeights&) const = default;
};

struct SliceHeader {
  int nal_ref_idc = 0;
  NalType nal_unit_type = NalType::kSlice;
  int first_mb_in_slice = 0;
  SliceType type = SliceType::kP;
  bool same_type_throughout = false;  // slice_type is 5 or more
  int pic_parameter_set_id = 0;
  int colour_plane_id = 0;
  int frame_num = 0;
  bool field_pic_flag = false;
  bool bottom_field_flag = false;
  int idr_pic_id = 0;
  int pic_order_cnt_lsb = 0;
  int delta_pic_order_cnt_bottom = 0;
  std::array<int, 2> delta_pic_order_cnt{};
  int redundant_pic_cnt = 0;
  bool direct_spatial_mv_pred_flag = false;
  bool num_ref_idx_active_override_flag = false;
  std::array<int, 2> num_ref_idx_active_minus1{};
  std::array<std::optional<std::vector<ListModification>>, 2> list_modifications;
  PredictionWeights weights;
  bool no_output_of_prior_pics_flag = false;
  bool long_term_reference_flag = false;
  std::optional<std::vector<MarkingOperation>> marking;  // absent for the sliding window
  int cabac_init_idc = 0;
  int slice_qp_delta = 0;
  bool sp_for_switch_flag = false;
  int slice_qs_delta = 0;
  int disable_deblocking_filter_idc = 0;
  int slice_alpha_c0_offset_div2 = 0;
  int slice_beta_offset_div2 = 0;
  int slice_group_change_cycle = 0;

  bool is_idr() const { return nal_unit_type == NalType::kIdrSlice; }
  bool is_reference() const { return nal_ref_idc != 0; }
  bool is_intra() const { return type == SliceType::kI || type == SliceType::kSi; }
  // Whether its marking empties the reference buffer and restarts the counts, as an IDR does.
  bool drops_all_references() const;
  // The number of reference lists that the slice uses.
  int list_count() const;
  Structure structure() const;

  bool operator==(const SliceHeader&) const = default;
};

struct Slice {
  SliceHeader header;
  ActiveSets sets;
  std::size_t data_position = 0;  // of the first bit after the header, in the unescaped unit
  std::size_t nal_index = 0;      // in its access unit

  const Sps& sps() const { return *sets.sps; }
  const Pps& pps() const { return *sets.pps; }
  bool is_mbaff() const { return sps().mb_adaptive_frame_field_flag && !header.field_pic_flag; }
  int first_macroblock() const { return header.first_mb_in_slice * (is_mbaff() ? 2 : 1); }
  int picture_size_in_mbs() const {
    return sps().frame_size_in_mbs() / (header.field_pic_flag ? 2 : 1);
  }
  int qp() const { return 26 + pps().pic_init_qp_minus26 + header.slice_qp_delta; }
};

// False for a damaged header or missing parameter sets. `slice` is then of no use.
bool parse_slice(ByteView nal, ParameterSets& sets, Slice& slice);

// Writes the NAL header and the slice header.
void write_slice_header(BitWriter& writer, const Slice& slice);

// Whether two slices belong to different pictures (7.4.1.2.4).
bool in_different_pictures(const SliceHeader& first, const SliceHeader& second);

}  // namespace triage::h264
