#include "core/video/h265/pps.hpp"

#include "core/video/nal/sequence_format.hpp"

namespace triage::h265 {
namespace {

template <typename Bits>
void code_tiles(Fields<Bits>& io, Tiles& tiles) {
  constexpr int kMostTilesASideMinus1 = 21;  // of level 6.2
  for (int& count : tiles.counts_minus1) {
    io.ue(count, kMostTilesASideMinus1);
  }
  io.flag(tiles.uniform_spacing_flag);
  for (std::size_t axis = 0; axis < 2 && !tiles.uniform_spacing_flag; ++axis) {
    tiles.sizes_minus1[axis].resize(tiles.counts_minus1[axis]);
    for (int& size : tiles.sizes_minus1[axis]) {
      io.ue(size, video::kMostMacroblocksASide);
    }
  }
  io.flag(tiles.loop_filter_across_tiles_enabled_flag);
}

template <typename Bits>
void code_quantisation(Fields<Bits>& io, Pps& pps) {
  constexpr int kLowestQpMinus26 = -26 - 6 * 8;  // at 16 bits
  io.se(pps.init_qp_minus26, kLowestQpMinus26, 25);
  io.flag(pps.constrained_intra_pred_flag);
  io.flag(pps.transform_skip_enabled_flag);
  if (io.present(pps.diff_cu_qp_delta_depth)) {
    io.ue(*pps.diff_cu_qp_delta_depth, 3);
  }
  for (int& offset : pps.chroma_qp_offsets) {
    io.se(offset, -12, 12);
  }
  io.flag(pps.pps_slice_chroma_qp_offsets_present_flag);
}

template <typename Bits>
void code_pps(Fields<Bits>& io, Pps& pps) {
  io.ue(pps.pps_pic_parameter_set_id, 63);
  io.ue(pps.pps_seq_parameter_set_id, 15);
  io.flag(pps.dependent_slice_segments_enabled_flag);
  io.flag(pps.output_flag_present_flag);
  io.u(3, pps.num_extra_slice_header_bits);
  io.flag(pps.sign_data_hiding_enabled_flag);
  io.flag(pps.cabac_init_present_flag);
  for (int& count : pps.num_ref_idx_default_active_minus1) {
    io.ue(count, 14);
  }
  code_quantisation(io, pps);
  io.flag(pps.weighted_pred_flag);
  io.flag(pps.weighted_bipred_flag);
  io.flag(pps.transquant_bypass_enabled_flag);
  io.present(pps.tiles);
  io.flag(pps.entropy_coding_sync_enabled_flag);
  if (pps.tiles) {
    code_tiles(io, *pps.tiles);
  }
  io.flag(pps.pps_loop_filter_across_slices_enabled_flag);
  if (io.flag(pps.deblocking_filter_control_present_flag)) {
    io.flag(pps.deblocking_filter_override_enabled_flag);
    code_deblocking(io, pps.deblocking);
  }
  if (io.present(pps.scaling_lists)) {
    code_scaling_lists(io, *pps.scaling_lists);
  }
  io.flag(pps.lists_modification_present_flag);
  io.ue(pps.log2_parallel_merge_level_minus2, 4);
  io.flag(pps.slice_segment_header_extension_present_flag);
}

// As far as a slice header depends on it (7.3.2.3.2).
void read_range_extension(BitReader& bits, Pps& pps) {
  if (!bits.flag() || !bits.flag()) {
    return;
  }
  bits.skip(7);  // the flags of the other extensions
  if (pps.transform_skip_enabled_flag) {
    bits.ue();
  }
  bits.skip(1);
  pps.chroma_qp_offset_list_enabled_flag = bits.flag();
}

}  // namespace

std::optional<Pps> parse_pps(ByteView nal) {
  const Bytes rbsp = video::unescape(nal);
  BitReader bits(rbsp, kNalHeaderBits);
  Fields io(bits);
  Pps pps;
  code_pps(io, pps);
  read_range_extension(bits, pps);
  return io.ok() ? std::optional(pps) : std::nullopt;
}

Bytes write_pps(Pps pps) {
  BitWriter bits;
  write_nal_header(bits, NalType::kPps, 0);
  Fields io(bits);
  code_pps(io, pps);
  bits.flag(false);
  bits.trailing_bits();
  return video::escape(bits.bytes());
}

}  // namespace triage::h265
