#include "core/video/h265/slice_header.hpp"

#include <algorithm>
#include <numeric>

namespace triage::h265 {
namespace {

constexpr int kMostActiveMinus1 = 14;

template <typename Bits>
class HeaderSyntax {
 public:
  HeaderSyntax(Fields<Bits>& io, SliceHeader& header, const ActiveSets& sets)
      : io_(io), header_(header), sets_(sets) {}

  void code_address(bool is_first) {
    if (is_first) {
      return;
    }
    if (pps_.dependent_slice_segments_enabled_flag) {
      io_.flag(header_.dependent_slice_segment_flag);
    }
    code_choice(header_.slice_segment_address, sps_.size_in_ctbs());
    io_.require(header_.slice_segment_address > 0);
  }

  // As far as all profiles agree.
  void code_start() {
    io_.u(pps_.num_extra_slice_header_bits, header_.slice_reserved_flags);
    io_.ue(header_.type, static_cast<int>(SliceType::kI));
    if (pps_.output_flag_present_flag) {
      io_.flag(picture_.pic_output_flag);
    }
    if (sps_.separate_colour_plane_flag) {
      io_.u(2, header_.colour_plane_id);
    }
    if (!is_idr(picture_.type)) {
      io_.u(sps_.order_bits(), picture_.slice_pic_order_cnt_lsb);
      code_references();
    }
  }

  void code_rest() {
    if (sps_.sample_adaptive_offset_enabled_flag) {
      io_.flag(header_.slice_sao_luma_flag);
      if (sps_.chroma_array_type() != 0) {
        io_.flag(header_.slice_sao_chroma_flag);
      }
    }
    if (header_.type != SliceType::kI) {
      io_.require(!is_irap(picture_.type) && picture_.used_references() > 0);
      code_lists();
      code_prediction();
    }
    code_quantisation();
    code_filters();
  }

  void code_end() {
    if (pps_.tiles || pps_.entropy_coding_sync_enabled_flag) {
      code_entry_points();
    }
    if (pps_.slice_segment_header_extension_present_flag) {
      code_size(header_.extension, 256);
      for (std::uint8_t& byte : header_.extension) {
        io_.u(8, byte);
      }
    }
  }

 private:
  // One of `count`.
  void code_choice(int& choice, std::size_t count) {
    io_.u(bits_to_pick(count), choice);
    io_.require(static_cast<std::size_t>(choice) < count);
  }

  void code_size(auto& list, std::uint32_t longest) {
    std::size_t size = list.size();
    io_.ue(size, longest);
    list.resize(size);
  }

  void code_references() {
    if (std::optional<int>& index = picture_.short_term_ref_pic_set_idx; io_.present(index)) {
      code_choice(*index, sps_.short_term_sets.size());
      picture_.short_term = io_.ok() ? sps_.short_term_sets[*index] : ShortTermSet();
    } else {
      code_short_term_set(io_, picture_.short_term, sps_.short_term_sets, true);
    }
    if (sps_.long_term_candidates) {
      code_long_term(*sps_.long_term_candidates);
    }
    io_.require(picture_.short_term.size() + picture_.long_term.size() < kMostInReferenceSet);
    if (sps_.sps_temporal_mvp_enabled_flag) {
      io_.flag(picture_.slice_temporal_mvp_enabled_flag);
    }
  }

  void code_long_term(const std::vector<LongTermCandidate>& candidates) {
    std::vector<LongTermEntry>& entries = picture_.long_term;
    auto chosen = static_cast<std::size_t>(std::ranges::count_if(
        entries, [](const LongTermEntry& entry) { return entry.lt_idx_sps.has_value(); }));
    std::size_t listed = entries.size() - chosen;
    if (!candidates.empty()) {
      io_.ue(chosen, kMostInReferenceSet);
    }
    io_.ue(listed, kMostInReferenceSet);
    entries.resize(chosen + listed);
    for (std::size_t index = 0; index < entries.size() && io_.ok(); ++index) {
      LongTermEntry& entry = entries[index];
      if (index < chosen) {
        code_choice(entry.lt_idx_sps.emplace(entry.lt_idx_sps.value_or(0)), candidates.size());
        const LongTermCandidate candidate = candidates[io_.ok() ? *entry.lt_idx_sps : 0];
        entry.lsb = candidate.lsb;
        entry.is_used = candidate.is_used;
      } else {
        io_.u(sps_.order_bits(), entry.lsb);
        io_.flag(entry.is_used);
      }
      if (io_.present(entry.delta_poc_msb_cycle_lt)) {
        io_.ue(*entry.delta_poc_msb_cycle_lt, 1U << (32 - sps_.order_bits()));
      }
    }
  }

  void code_lists() {
    const bool is_overridden = io_.flag(prediction_.num_ref_idx_active_override_flag);
    for (std::size_t list = 0; list < header_.list_count(); ++list) {
      int& count_minus1 = prediction_.num_ref_idx_active_minus1[list];
      if (is_overridden) {
        io_.ue(count_minus1, kMostActiveMinus1);
      } else {
        count_minus1 = pps_.num_ref_idx_default_active_minus1[list];
      }
    }
    const int used = picture_.used_references();
    for (std::size_t list = 0; list < header_.list_count(); ++list) {
      std::optional<std::vector<int>>& entries = prediction_.list_entries[list];
      if (pps_.lists_modification_present_flag && used > 1 && io_.present(entries)) {
        entries->resize(prediction_.num_ref_idx_active_minus1[list] + 1);
        for (int& entry : *entries) {
          code_choice(entry, used);
        }
      }
    }
  }

  void code_prediction() {
    const bool is_b = header_.type == SliceType::kB;
    if (is_b) {
      io_.flag(prediction_.mvd_l1_zero_flag);
    }
    if (pps_.cabac_init_present_flag) {
      io_.flag(prediction_.cabac_init_flag);
    }
    if (picture_.slice_temporal_mvp_enabled_flag) {
      const bool is_in_first = !is_b || io_.flag(prediction_.collocated_from_l0_flag);
      if (const int last = prediction_.num_ref_idx_active_minus1[is_in_first ? 0 : 1]; last > 0) {
        io_.ue(prediction_.collocated_ref_idx, last);
      }
    }
    if (is_b ? pps_.weighted_bipred_flag : pps_.weighted_pred_flag) {
      code_weights(prediction_.weights);
    }
    io_.ue(prediction_.five_minus_max_num_merge_cand, 4);
  }

  void code_weights(PredictionWeights& weights) {
    io_.ue(weights.luma_log2_weight_denom, 7);
    if (sps_.chroma_array_type() != 0) {
      io_.se(weights.delta_chroma_log2_weight_denom, -weights.luma_log2_weight_denom,
             7 - weights.luma_log2_weight_denom);
    }
    for (std::size_t list = 0; list < header_.list_count(); ++list) {
      weights.lists[list].resize(prediction_.num_ref_idx_active_minus1[list] + 1);
      code_weight_list(weights.lists[list]);
    }
  }

  void code_weight_list(std::vector<PredictionWeights::Entry>& entries) {
    const auto code_all = [this](auto& numbers) {
      for (std::size_t index = 0; numbers && index < numbers->size(); ++index) {
        io_.se((*numbers)[index]);
      }
    };
    for (PredictionWeights::Entry& entry : entries) {
      io_.present(entry.luma);
    }
    for (PredictionWeights::Entry& entry : entries) {
      if (sps_.chroma_array_type() != 0) {
        io_.present(entry.chroma);
      }
    }
    for (PredictionWeights::Entry& entry : entries) {
      code_all(entry.luma);
      code_all(entry.chroma);
    }
  }

  void code_quantisation() {
    const int initial = 26 + pps_.init_qp_minus26;
    io_.se(header_.slice_qp_delta, -6 * sps_.bit_depth_luma_minus8 - initial, 51 - initial);
    for (int& offset : header_.chroma_qp_offsets) {
      if (pps_.pps_slice_chroma_qp_offsets_present_flag) {
        io_.se(offset, -12, 12);
      }
    }
    if (pps_.chroma_qp_offset_list_enabled_flag) {
      io_.flag(header_.cu_chroma_qp_offset_enabled_flag);
    }
  }

  void code_filters() {
    if (pps_.deblocking_filter_override_enabled_flag && io_.present(header_.deblocking)) {
      code_deblocking(io_, *header_.deblocking);
    }
    const bool is_filtered = header_.slice_sao_luma_flag || header_.slice_sao_chroma_flag ||
                             !header_.deblocking.value_or(pps_.deblocking).is_disabled;
    if (pps_.pps_loop_filter_across_slices_enabled_flag && is_filtered) {
      io_.flag(header_.slice_loop_filter_across_slices_enabled_flag);
    }
  }

  void code_entry_points() {
    constexpr int kMostColumnsOfTiles = 22;
    std::vector<std::size_t>& sizes = header_.substream_sizes;
    code_size(sizes, std::min(sps_.size_in_ctbs() - 1,
                              kMostColumnsOfTiles * std::max(sps_.height_in_ctbs(), 22)));
    if (sizes.empty()) {
      return;
    }
    int length_minus1 = std::max(bits_to_pick(std::ranges::max(sizes)), 1) - 1;
    io_.ue(length_minus1, 31);
    for (std::size_t& size : sizes) {
      auto size_minus1 = static_cast<std::uint32_t>(size - 1);
      io_.u(length_minus1 + 1, size_minus1);
      size = std::min<std::size_t>(size_minus1, video::kLongestNal.size()) + 1;
    }
  }

  Fields<Bits>& io_;
  SliceHeader& header_;
  const ActiveSets& sets_;
  PictureHeader& picture_ = header_.picture;
  Prediction& prediction_ = header_.prediction;
  const Sps& sps_ = sets_.sps;
  const Pps& pps_ = sets_.pps;
};

// What can be read without the parameter sets. Returns first_slice_segment_in_pic_flag.
template <typename Bits>
bool code_opening(Fields<Bits>& io, SliceHeader& header) {
  bool is_first = header.slice_segment_address == 0;
  io.flag(is_first);
  if (is_irap(header.picture.type)) {
    io.flag(header.picture.no_output_of_prior_pics_flag);
  }
  io.ue(header.picture.slice_pic_parameter_set_id, 63);
  return is_first;
}

// Where the byte at this offset of the unescaped unit lies in the unit itself.
std::size_t escaped_offset(ByteView nal, std::size_t unescaped) {
  std::size_t offset = 0;
  for (int zeros = 0; unescaped > 0 && offset < nal.size(); ++offset) {
    unescaped -= zeros >= 2 && nal[offset] == 3 ? 0 : 1;
    zeros = nal[offset] == 0 ? zeros + 1 : 0;
  }
  return offset;
}

// False if the segment cannot continue that one.
bool inherit(Slice& slice, const Slice* previous) {
  if (previous == nullptr || previous->sets != slice.sets ||
      previous->header.picture.type != slice.header.picture.type ||
      previous->first_ctb() >= slice.first_ctb()) {
    return false;
  }
  const int address = slice.header.slice_segment_address;
  slice.header = previous->header;
  slice.header.dependent_slice_segment_flag = true;
  slice.header.slice_segment_address = address;
  return true;
}

// Returns the size of the header, or nothing.
std::optional<std::size_t> read_header(ByteView rbsp, ParameterSets& sets, const Slice* previous,
                                       Slice& slice) {
  BitReader bits(rbsp, kNalHeaderBits);
  Fields io(bits);
  const bool is_first = code_opening(io, slice.header);
  slice.sets = io.ok() ? sets.activate(slice.header.picture.slice_pic_parameter_set_id) : nullptr;
  if (!slice.sets) {
    return std::nullopt;
  }
  HeaderSyntax syntax(io, slice.header, *slice.sets);
  syntax.code_address(is_first);
  const bool is_dependent = slice.header.dependent_slice_segment_flag;
  if (!io.ok() || (is_dependent && !inherit(slice, previous))) {
    return std::nullopt;
  }
  if (!is_dependent) {
    syntax.code_start();
  }
  if (!slice.sets->not_covered && io.ok()) {
    if (!is_dependent) {
      syntax.code_rest();
    }
    syntax.code_end();
    io.require(bits.flag() && bits.bits(video::bits_to_byte_boundary(bits.position())) == 0);
  }
  return io.ok() ? std::optional(bits.position() / 8) : std::nullopt;
}

// Kvazaar gives a segment of one row the entry points of the dependent segments after it.
void forget_foreign_entry_points(Slice& slice, ByteView nal) {
  std::vector<std::size_t>& sizes = slice.header.substream_sizes;
  if (slice.pps().dependent_slice_segments_enabled_flag && !video::is_flagged_damaged(nal) &&
      !sizes.empty() && slice.data_offset + sizes.front() == nal.size()) {
    sizes.clear();
    slice.had_foreign_entry_points = true;
  }
}

// The last substream starts inside the unit, unless that has lost its end.
bool has_its_substreams(const Slice& slice, ByteView nal) {
  const std::vector<std::size_t>& sizes = slice.header.substream_sizes;
  const std::uint64_t declared =
      std::accumulate(sizes.begin(), sizes.end(), std::uint64_t{slice.data_offset});
  return declared < (video::is_flagged_damaged(nal) ? video::kLongestNal.size() : nal.size());
}

}  // namespace

int PictureHeader::used_references() const {
  return static_cast<int>(std::ranges::count(short_term, true, &ShortTermEntry::is_used) +
                          std::ranges::count(long_term, true, &LongTermEntry::is_used));
}

std::optional<Slice> parse_slice(ByteView nal, ParameterSets& sets, const Slice* previous) {
  // Bytes. The first holds most headers, and the second one with all the entry points there can be.
  for (const std::size_t length : {256, 1 << 18}) {
    Slice slice;
    slice.header.picture = {nal_type(nal), temporal_id(nal)};
    if (kind_of(nal) != video::NalKind::kSlice || temporal_id(nal) < 0) {
      break;
    }
    const Bytes rbsp = video::unescape(nal.first(std::min(nal.size(), length)));
    if (const std::optional<std::size_t> size = read_header(rbsp, sets, previous, slice)) {
      slice.data_offset = escaped_offset(nal, *size);
      forget_foreign_entry_points(slice, nal);
      return has_its_substreams(slice, nal) ? std::optional(std::move(slice)) : std::nullopt;
    }
    if (nal.size() <= length) {
      break;
    }
  }
  return std::nullopt;
}

Bytes write_slice(const Slice& slice, ByteView data) {
  SliceHeader header = slice.header;
  BitWriter bits;
  write_nal_header(bits, header.picture.type, header.picture.temporal_id);
  Fields io(bits);
  HeaderSyntax syntax(io, header, *slice.sets);
  syntax.code_address(code_opening(io, header));
  if (!header.dependent_slice_segment_flag) {
    syntax.code_start();
    syntax.code_rest();
  }
  syntax.code_end();
  bits.trailing_bits();
  Bytes nal = video::escape(bits.bytes());
  append(nal, data);
  return nal;
}

}  // namespace triage::h265
