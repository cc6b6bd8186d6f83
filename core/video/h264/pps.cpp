#include "core/video/h264/pps.hpp"

namespace triage::h264 {
namespace {

constexpr std::uint8_t kPpsHeader = 0x68;

template <typename Bits>
void code_slice_groups(Fields<Bits>& io, SliceGroups& groups) {
  enum MapType { kInterleaved = 0, kForeground = 2, kExplicit = 6 };
  io.ue(groups.num_slice_groups_minus1, 7);
  const auto last_group = static_cast<unsigned>(groups.num_slice_groups_minus1);
  if (last_group == 0) {
    return;
  }
  io.ue(groups.slice_group_map_type, kExplicit);
  if (groups.changes()) {
    io.flag(groups.slice_group_change_direction_flag);
    io.ue(groups.slice_group_change_rate_minus1, kMostMacroblocks);
  } else if (groups.slice_group_map_type == kExplicit) {
    io.ue(groups.pic_size_in_map_units_minus1, kMostMacroblocks);
    std::vector<bool>& bits = groups.slice_group_id_bits;
    const std::size_t count =
        (groups.pic_size_in_map_units_minus1 + std::size_t{1}) * std::bit_width(last_group);
    for (std::size_t index = 0; index < count && io.ok(); ++index) {
      bits.resize(std::max(bits.size(), index + 1));
      bool bit = bits[index];
      bits[index] = io.flag(bit);
    }
  } else if (groups.slice_group_map_type == kInterleaved ||
             groups.slice_group_map_type == kForeground) {
    groups.map.resize(groups.slice_group_map_type == kInterleaved ? last_group + 1
                                                                  : 2 * last_group);
    for (int& value : groups.map) {
      io.ue(value, kMostMacroblocks);
    }
  }
}

template <typename Bits>
void code_ids(Fields<Bits>& io, int& pps_id, int& sps_id) {
  io.ue(pps_id, 255);
  io.ue(sps_id, 31);
}

template <typename Bits>
void code_pps(Fields<Bits>& io, Pps& pps, const Sps& sps) {
  code_ids(io, pps.pic_parameter_set_id, pps.seq_parameter_set_id);
  io.flag(pps.entropy_coding_mode_flag);
  io.flag(pps.bottom_field_pic_order_in_frame_present_flag);
  code_slice_groups(io, pps.slice_groups);
  for (int& count : pps.num_ref_idx_default_active_minus1) {
    io.ue(count, 31);
  }
  io.flag(pps.weighted_pred_flag);
  io.u(2, pps.weighted_bipred_idc);
  io.se(pps.pic_init_qp_minus26, -26 - 6 * sps.bit_depth_luma_minus8, 25);
  io.se(pps.pic_init_qs_minus26, -26, 25);
  io.se(pps.chroma_qp_index_offset, -12, 12);
  io.flag(pps.deblocking_filter_control_present_flag);
  io.flag(pps.constrained_intra_pred_flag);
  io.flag(pps.redundant_pic_cnt_present_flag);
  pps.has_extension = io.more_data(pps.has_extension);
  if (!pps.has_extension) {
    return;
  }
  io.flag(pps.transform_8x8_mode_flag);
  if (io.present(pps.scaling_lists)) {
    const std::size_t large_lists = sps.chroma_format_idc == 3 ? 6 : 2;
    code_scaling_lists(io, *pps.scaling_lists, 6 + (pps.transform_8x8_mode_flag ? large_lists : 0));
  }
  io.se(pps.second_chroma_qp_index_offset, -12, 12);
}

}  // namespace

std::optional<PpsIds> parse_pps_ids(ByteView nal) {
  const Bytes rbsp = unescape(nal);
  BitReader reader(rbsp, 8);
  Fields io(reader);
  PpsIds ids;
  code_ids(io, ids.pps, ids.sps);
  return io.ok() ? std::optional(ids) : std::nullopt;
}

std::optional<Pps> parse_pps(ByteView nal, const Sps& sps) {
  const Bytes rbsp = unescape(nal);
  BitReader reader(rbsp, 8);
  Fields io(reader);
  Pps pps;
  code_pps(io, pps, sps);
  return io.ok() ? std::optional(pps) : std::nullopt;
}

Bytes write_pps(Pps pps, const Sps& sps) {
  BitWriter writer;
  writer.bits(8, kPpsHeader);
  Fields io(writer);
  code_pps(io, pps, sps);
  writer.trailing_bits();
  return escape(writer.bytes());
}

}  // namespace triage::h264
