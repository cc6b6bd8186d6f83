// The slice segment header (7.3.6), with the standard's names.
#pragma once

#include "core/video/h265/parameter_sets.hpp"

namespace triage::h265 {

enum class SliceType { kB = 0, kP = 1, kI = 2 };

struct LongTermEntry {
  std::optional<int> lt_idx_sps;  // these entries come first
  int lsb = 0;
  bool is_used = true;
  std::optional<int> delta_poc_msb_cycle_lt;

  bool operator==(const LongTermEntry&) const = default;
};

// What all slices of a picture say alike.
struct PictureHeader {
  NalType type = NalType::kTrailR;
  int temporal_id = 0;
  bool no_output_of_prior_pics_flag = false;
  int slice_pic_parameter_set_id = 0;
  bool pic_output_flag = true;
  int slice_pic_order_cnt_lsb = 0;
  std::optional<int> short_term_ref_pic_set_idx;  // if `short_term` is one of the SPS's
  ShortTermSet short_term;
  std::vector<LongTermEntry> long_term;
  bool slice_temporal_mvp_enabled_flag = false;

  // NumPicTotalCurr.
  int used_references() const;
  bool operator==(const PictureHeader&) const = default;
};

struct PredictionWeights {
  struct Entry {
    std::optional<std::array<int, 2>> luma;    // weight and offset
    std::optional<std::array<int, 4>> chroma;  // the same for Cb, then Cr
  };

  int luma_log2_weight_denom = 0;
  int delta_chroma_log2_weight_denom = 0;
  std::array<std::vector<Entry>, 2> lists;
};

// What only P and B slices have.
struct Prediction {
  bool num_ref_idx_active_override_flag = false;
  std::array<int, 2> num_ref_idx_active_minus1{};
  std::array<std::optional<std::vector<int>>, 2> list_entries;
  bool mvd_l1_zero_flag = false;
  bool cabac_init_flag = false;
  bool collocated_from_l0_flag = true;
  int collocated_ref_idx = 0;
  PredictionWeights weights;
  int five_minus_max_num_merge_cand = 0;
};

// A dependent segment takes all but its address and its last two fields from the one before.
struct SliceHeader {
  PictureHeader picture;
  bool dependent_slice_segment_flag = false;
  int slice_segment_address = 0;  // in raster scan
  std::uint32_t slice_reserved_flags = 0;
  SliceType type = SliceType::kP;
  int colour_plane_id = 0;
  bool slice_sao_luma_flag = false;
  bool slice_sao_chroma_flag = false;
  Prediction prediction;
  int slice_qp_delta = 0;
  std::array<int, 2> chroma_qp_offsets{};
  bool cu_chroma_qp_offset_enabled_flag = false;
  std::optional<Deblocking> deblocking;  // in place of the PPS's
  bool slice_loop_filter_across_slices_enabled_flag = false;
  // In bytes as they stand in the NAL unit, of each substream but the last.
  std::vector<std::size_t> substream_sizes;
  Bytes extension;

  // The number of reference lists that the slice uses.
  std::size_t list_count() const { return 2 - static_cast<std::size_t>(type); }
};

// A slice segment.
struct Slice {
  SliceHeader header;
  std::shared_ptr<const ActiveSets> sets;
  std::size_t data_offset = 0;            // of the first byte after the header, in its NAL unit
  std::size_t nal_index = 0;              // in its access unit
  bool had_foreign_entry_points = false;  // which the header no longer has

  const Sps& sps() const { return sets->sps; }
  const Pps& pps() const { return sets->pps; }
  const TileScan& scan() const { return sets->scan; }
  int first_ctb() const { return scan().address_of_raster(header.slice_segment_address); }
  int qp() const { return 26 + pps().init_qp_minus26 + header.slice_qp_delta; }
};

// Nothing for a damaged header or missing parameter sets, or for a dependent segment without the
// segment before it.
std::optional<Slice> parse_slice(ByteView nal, ParameterSets& sets, const Slice* previous);
// The NAL unit. `data` is what follows the header, with its emulation prevention bytes.
Bytes write_slice(const Slice& slice, ByteView data);

}  // namespace triage::h265
