#include "core/video/h264/slice_header.hpp"

#include <algorithm>
#include <tuple>

namespace triage::h264 {
namespace {

constexpr int kSliceTypes = 5;
constexpr int kLargestPicNum = 1 << 17;

template <typename Bits>
void code_start(Fields<Bits>& io, SliceHeader& header) {
  io.u(3, header.nal_ref_idc);
  header.nal_ref_idc &= 3;  // the bit above marks a damaged unit
  io.u(5, header.nal_unit_type);
  io.ue(header.first_mb_in_slice, kMostMacroblocks);
  int slice_type = static_cast<int>(header.type) + (header.same_type_throughout ? kSliceTypes : 0);
  io.ue(slice_type, 2 * kSliceTypes - 1);
  header.type = static_cast<SliceType>(slice_type % kSliceTypes);
  header.same_type_throughout = slice_type >= kSliceTypes;
  io.ue(header.pic_parameter_set_id, 255);
}

template <typename Bits>
void code_picture_identity(Fields<Bits>& io, SliceHeader& header, const Sps& sps, const Pps& pps) {
  if (sps.separate_colour_plane_flag) {
    io.u(2, header.colour_plane_id);
  }
  io.u(sps.log2_max_frame_num_minus4 + 4, header.frame_num);
  if (!sps.frame_mbs_only_flag && io.flag(header.field_pic_flag)) {
    io.flag(header.bottom_field_flag);
  }
  if (header.is_idr()) {
    io.ue(header.idr_pic_id, 65535);
  }
  const bool has_bottom =
      pps.bottom_field_pic_order_in_frame_present_flag && !header.field_pic_flag;
  if (sps.pic_order_cnt_type == 0) {
    io.u(sps.log2_max_pic_order_cnt_lsb_minus4 + 4, header.pic_order_cnt_lsb);
    if (has_bottom) {
      io.se(header.delta_pic_order_cnt_bottom);
    }
  } else if (sps.pic_order_cnt_type == 1 && !sps.delta_pic_order_always_zero_flag) {
    io.se(header.delta_pic_order_cnt[0]);
    if (has_bottom) {
      io.se(header.delta_pic_order_cnt[1]);
    }
  }
  if (pps.redundant_pic_cnt_present_flag) {
    io.ue(header.redundant_pic_cnt, 127);
  }
}

template <typename Bits>
void code_lists(Fields<Bits>& io, SliceHeader& header, const Pps& pps) {
  if (header.type == SliceType::kB) {
    io.flag(header.direct_spatial_mv_pred_flag);
  }
  io.flag(header.num_ref_idx_active_override_flag);
  for (int list = 0; list < header.list_count(); ++list) {
    int& last = header.num_ref_idx_active_minus1[list];
    if (header.num_ref_idx_active_override_flag) {
      io.ue(last, 31);
    } else {
      last = pps.num_ref_idx_default_active_minus1[list];
    }
    io.require(header.field_pic_flag || last < kMostReferenceFrames);
  }
  const auto code_modification = [&io](ListModification& entry) {
    io.ue(entry.modification_of_pic_nums_idc, ListModification::kEnd);
    if (entry.modification_of_pic_nums_idc == ListModification::kEnd) {
      return false;
    }
    io.ue(entry.value, kLargestPicNum);
    return true;
  };
  for (int list = 0; list < header.list_count(); ++list) {
    if (io.present(header.list_modifications[list])) {
      io.terminated_list(*header.list_modifications[list],
                         header.num_ref_idx_active_minus1[list] + 1, code_modification);
    }
  }
}

template <typename Bits, typename Values>
void code_weight(Fields<Bits>& io, std::optional<Values>& values) {
  if (io.present(values)) {
    for (int& value : *values) {
      io.se(value, -128, 128);
    }
  }
}

template <typename Bits>
void code_weights(Fields<Bits>& io, SliceHeader& header, const Sps& sps) {
  const bool has_chroma = sps.chroma_array_type() != 0;
  io.ue(header.weights.luma_log2_weight_denom, 7);
  if (has_chroma) {
    io.ue(header.weights.chroma_log2_weight_denom, 7);
  }
  for (int list = 0; list < header.list_count(); ++list) {
    header.weights.lists[list].resize(header.num_ref_idx_active_minus1[list] + 1);
    for (PredictionWeights::Entry& entry : header.weights.lists[list]) {
      code_weight(io, entry.luma);
      if (has_chroma) {
        code_weight(io, entry.chroma);
      }
    }
  }
}

template <typename Bits>
void code_marking(Fields<Bits>& io, SliceHeader& header) {
  using enum MarkingOperation::Kind;
  constexpr std::size_t kMostOperations = 4 * kMostReferenceFrames + 3;
  const auto code_operation = [&io](MarkingOperation& operation) {
    io.ue(operation.kind, kCurrentLongTerm);
    const MarkingOperation::Kind kind = operation.kind;
    if (kind == kDropShortTerm || kind == kDropLongTerm || kind == kMakeLongTerm) {
      io.ue(operation.picture, kLargestPicNum);
    }
    if (kind == kMakeLongTerm || kind == kLimitLongTerm || kind == kCurrentLongTerm) {
      io.ue(operation.index, kMostReferenceFrames - (kind == kLimitLongTerm ? 0 : 1));
    }
    return kind != kEnd;
  };
  if (header.is_idr()) {
    io.flag(header.no_output_of_prior_pics_flag);
    io.flag(header.long_term_reference_flag);
  } else if (io.present(header.marking)) {
    io.terminated_list(*header.marking, kMostOperations, code_operation);
  }
}

template <typename Bits>
void code_quantiser_and_filter(Fields<Bits>& io, SliceHeader& header, const Sps& sps,
                               const Pps& pps) {
  const int initial_qp = 26 + pps.pic_init_qp_minus26;
  io.se(header.slice_qp_delta, -6 * sps.bit_depth_luma_minus8 - initial_qp, 51 - initial_qp);
  if (header.type == SliceType::kSp) {
    io.flag(header.sp_for_switch_flag);
  }
  if (header.type == SliceType::kSp || header.type == SliceType::kSi) {
    io.se(header.slice_qs_delta, -51, 51);
  }
  if (pps.deblocking_filter_control_present_flag) {
    io.ue(header.disable_deblocking_filter_idc, 2);
    if (header.disable_deblocking_filter_idc != 1) {
      io.se(header.slice_alpha_c0_offset_div2, -6, 6);
      io.se(header.slice_beta_offset_div2, -6, 6);
    }
  }
}

// All that follows the PPS's number.
template <typename Bits>
void code_rest(Fields<Bits>& io, SliceHeader& header, const Sps& sps, const Pps& pps) {
  code_picture_identity(io, header, sps, pps);
  if (!header.is_intra()) {
    code_lists(io, header, pps);
    if (header.type == SliceType::kB ? pps.weighted_bipred_idc == 1 : pps.weighted_pred_flag) {
      code_weights(io, header, sps);
    }
  }
  if (header.is_reference()) {
    code_marking(io, header);
  }
  if (pps.entropy_coding_mode_flag && !header.is_intra()) {
    io.ue(header.cabac_init_idc, 2);
  }
  code_quantiser_and_filter(io, header, sps, pps);
  if (pps.slice_groups.changes()) {
    const int units = sps.width_in_mbs() * (sps.pic_height_in_map_units_minus1 + 1);
    const int rate = pps.slice_groups.slice_group_change_rate_minus1 + 1;
    const auto cycles = static_cast<unsigned>((units + rate - 1) / rate);
    io.u(static_cast<int>(std::bit_width(cycles)), header.slice_group_change_cycle);
  }
}

bool parse_from(ByteView start_of_nal, ParameterSets& sets, Slice& slice) {
  const Bytes rbsp = unescape(start_of_nal);
  BitReader reader(rbsp);
  Fields io(reader);
  SliceHeader& header = slice.header = {};
  code_start(io, header);
  if (!io.ok()) {
    return false;
  }
  std::optional<ActiveSets> active = sets.activate(header.pic_parameter_set_id);
  if (!active) {
    return false;
  }
  slice.sets = std::move(*active);
  code_rest(io, header, slice.sps(), slice.pps());
  io.require(slice.first_macroblock() < slice.picture_size_in_mbs());
  io.require(!header.is_idr() || (header.is_intra() && header.is_reference()));
  slice.data_position = reader.position();
  return io.ok();
}

}  // namespace

bool SliceHeader::drops_all_references() const {
  return marking &&
         std::ranges::count(*marking, MarkingOperation::kDropAll, &MarkingOperation::kind) > 0;
}

int SliceHeader::list_count() const {
  if (is_intra()) {
    return 0;
  }
  return type == SliceType::kB ? 2 : 1;
}

Structure SliceHeader::structure() const {
  if (!field_pic_flag) {
    return Structure::kFrame;
  }
  return bottom_field_flag ? Structure::kBottomField : Structure::kTopField;
}

bool parse_slice(ByteView nal, ParameterSets& sets, Slice& slice) {
  // Most headers are short, and unescaping the whole slice would cost more than reading them.
  constexpr std::size_t kUsualHeader = 48;      // bytes
  constexpr std::size_t kLongestHeader = 4096;  // bytes; room for full lists and weights
  return parse_from(nal.first(std::min(nal.size(), kUsualHeader)), sets, slice) ||
         (nal.size() > kUsualHeader &&
          parse_from(nal.first(std::min(nal.size(), kLongestHeader)), sets, slice));
}

void write_slice_header(BitWriter& writer, const Slice& slice) {
  Fields io(writer);
  SliceHeader header = slice.header;
  code_start(io, header);
  code_rest(io, header, slice.sps(), slice.pps());
}

bool in_different_pictures(const SliceHeader& first, const SliceHeader& second) {
  // The PPS's number is left out: the slices of one picture may use several.
  const auto identity = [](const SliceHeader& header) {
    return std::tuple(header.frame_num, header.structure(), header.is_reference(), header.is_idr(),
                      header.idr_pic_id, header.pic_order_cnt_lsb,
                      header.delta_pic_order_cnt_bottom, header.delta_pic_order_cnt);
  };
  return identity(first) != identity(second);
}

}  // namespace triage::h264
