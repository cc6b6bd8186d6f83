#include "core/video/h265/sps.hpp"

#include <bit>

namespace triage::h265 {
namespace {

constexpr int kLongestSide = 1 << 17;  // samples; past the limit on size, and far from overflow
constexpr int kMostSubLayersMinus1 = 6;
constexpr std::uint32_t kAnyCode = 0xffff'fffe;

template <typename Bits>
void code_profile(Fields<Bits>& io, ProfileTierLevel& profile, int sub_layers) {
  constexpr unsigned kProfileFlags = 0xaaaa;  // each sub-layer has one of either kind
  constexpr unsigned kLevelFlags = 0x5555;
  for (std::uint8_t& byte : profile.general) {
    io.u(8, byte);
  }
  if (sub_layers == 0) {
    return;
  }
  io.u(16, profile.sub_layer_flags);
  const unsigned flags = profile.sub_layer_flags >> (16 - 2 * sub_layers);
  profile.sub_layers.resize(11 * std::popcount(flags & kProfileFlags) +
                            std::popcount(flags & kLevelFlags));
  for (std::uint8_t& byte : profile.sub_layers) {
    io.u(8, byte);
  }
}

template <typename Bits>
void code_orderings(Fields<Bits>& io, bool& has_each, std::vector<SubLayerOrdering>& orderings,
                    int sub_layers) {
  orderings.resize(io.flag(has_each) ? sub_layers + 1 : 1);
  for (SubLayerOrdering& ordering : orderings) {
    io.ue(ordering.max_dec_pic_buffering_minus1, video::kMostReferenceFrames - 1);
    io.ue(ordering.max_num_reorder_pics, video::kMostReferenceFrames - 1);
    io.ue(ordering.max_latency_increase_plus1, kAnyCode);
  }
}

template <typename Bits>
void code_samples(Fields<Bits>& io, Sps& sps) {
  io.ue(sps.chroma_format_idc, 3);
  if (sps.chroma_format_idc == 3) {
    io.flag(sps.separate_colour_plane_flag);
  }
  io.ue(sps.pic_width_in_luma_samples, kLongestSide);
  io.ue(sps.pic_height_in_luma_samples, kLongestSide);
  if (io.present(sps.conformance_window)) {
    for (int& offset : *sps.conformance_window) {
      io.ue(offset, kLongestSide);
    }
  }
  io.ue(sps.bit_depth_luma_minus8, 8);
  io.ue(sps.bit_depth_chroma_minus8, 8);
}

template <typename Bits>
void code_tools(Fields<Bits>& io, Sps& sps) {
  io.ue(sps.log2_min_luma_coding_block_size_minus3, 3);
  io.ue(sps.log2_diff_max_min_luma_coding_block_size, 3);
  io.ue(sps.log2_min_luma_transform_block_size_minus2, 3);
  io.ue(sps.log2_diff_max_min_luma_transform_block_size, 3);
  io.ue(sps.max_transform_hierarchy_depth_inter, 4);
  io.ue(sps.max_transform_hierarchy_depth_intra, 4);
  if (io.flag(sps.scaling_list_enabled_flag) && io.present(sps.scaling_lists)) {
    code_scaling_lists(io, *sps.scaling_lists);
  }
  io.flag(sps.amp_enabled_flag);
  io.flag(sps.sample_adaptive_offset_enabled_flag);
  if (io.present(sps.pcm)) {
    io.u(8, sps.pcm->bit_depths);
    io.ue(sps.pcm->log2_min_size_minus3, 2);
    io.ue(sps.pcm->log2_diff_max_min_size, 2);
    io.flag(sps.pcm->loop_filter_disabled_flag);
  }
}

template <typename Bits>
void code_references(Fields<Bits>& io, Sps& sps) {
  std::size_t count = sps.short_term_sets.size();
  io.ue(count, 64);
  sps.short_term_sets.resize(count);
  for (std::size_t index = 0; index < count && io.ok(); ++index) {
    code_short_term_set(io, sps.short_term_sets[index], std::span(sps.short_term_sets).first(index),
                        false);
  }
  if (!io.present(sps.long_term_candidates)) {
    return;
  }
  count = sps.long_term_candidates->size();
  io.ue(count, 32);
  sps.long_term_candidates->resize(count);
  for (LongTermCandidate& candidate : *sps.long_term_candidates) {
    io.u(sps.order_bits(), candidate.lsb);
    io.flag(candidate.is_used);
  }
}

template <typename Bits>
void code_sps(Fields<Bits>& io, Sps& sps) {
  io.u(4, sps.sps_video_parameter_set_id);
  io.u(3, sps.sps_max_sub_layers_minus1);
  io.require(sps.sps_max_sub_layers_minus1 <= kMostSubLayersMinus1);
  io.flag(sps.sps_temporal_id_nesting_flag);
  code_profile(io, sps.profile, sps.sps_max_sub_layers_minus1);
  io.ue(sps.sps_seq_parameter_set_id, 15);
  code_samples(io, sps);
  io.ue(sps.log2_max_pic_order_cnt_lsb_minus4, 12);
  code_orderings(io, sps.sps_sub_layer_ordering_info_present_flag, sps.orderings,
                 sps.sps_max_sub_layers_minus1);
  code_tools(io, sps);
  code_references(io, sps);
  io.flag(sps.sps_temporal_mvp_enabled_flag);
  io.flag(sps.strong_intra_smoothing_enabled_flag);
}

// Some encoders write what follows wrongly, so a fault here costs only the rate.
video::FrameRate read_timing(BitReader& bits) {
  if (!bits.flag()) {
    return {};
  }
  const std::uint32_t tick = bits.bits(32);
  const video::FrameRate rate = {bits.bits(32), tick};
  return bits.ok() ? rate : video::FrameRate();
}

void skip_codes(BitReader& bits, int count) {
  for (; count > 0; --count) {
    bits.ue();
  }
}

// E.2.1
video::FrameRate read_rate_in_vui(BitReader& bits) {
  constexpr std::uint32_t kExtendedSar = 255;
  if (!bits.flag()) {
    return {};
  }
  bits.skip(bits.flag() && bits.bits(8) == kExtendedSar ? 32 : 0);
  bits.skip(bits.flag() ? 1 : 0);  // overscan
  if (bits.flag()) {
    bits.skip(4);  // the video's format and range, and then its colours
    bits.skip(bits.flag() ? 24 : 0);
  }
  skip_codes(bits, bits.flag() ? 2 : 0);  // the place of chroma
  bits.skip(3);
  skip_codes(bits, bits.flag() ? 4 : 0);  // the window for display
  return read_timing(bits);
}

bool has_sound_sizes(const Sps& sps) {
  const int least_block = 1 << sps.log2_min_block_size();
  const int log2_min_transform = sps.log2_min_luma_transform_block_size_minus2 + 2;
  const int log2_max_transform =
      log2_min_transform + sps.log2_diff_max_min_luma_transform_block_size;
  const PictureSize size = sps.format().size;
  return size.width > 0 && size.height > 0 && sps.pic_width_in_luma_samples % least_block == 0 &&
         sps.pic_height_in_luma_samples % least_block == 0 && sps.log2_ctb_size() >= 4 &&
         sps.log2_ctb_size() <= 6 && log2_min_transform < sps.log2_min_block_size() &&
         log2_max_transform <= std::min(sps.log2_ctb_size(), 5);
}

}  // namespace

bool ProfileTierLevel::is_supported() const {
  constexpr int kRangeExtensions = 4;
  constexpr std::uint8_t kCompatibleWithThose = 0x78;
  return profile_idc() <= kRangeExtensions || (general[1] & kCompatibleWithThose) != 0;
}

video::SequenceFormat Sps::format() const {
  const auto [left, right, top, bottom] = conformance_window.value_or(std::array<int, 4>());
  const int across = chroma_array_type() == 1 || chroma_array_type() == 2 ? 2 : 1;
  const int down = chroma_array_type() == 1 ? 2 : 1;
  return {
      .size = {pic_width_in_luma_samples - across * (left + right),
               pic_height_in_luma_samples - down * (top + bottom)},
      .coded = {pic_width_in_luma_samples, pic_height_in_luma_samples},
      .rate = rate,
      .reorder_depth = orderings.back().max_num_reorder_pics,
  };
}

std::optional<Vps> parse_vps(ByteView nal) {
  constexpr std::uint32_t kReservedBits = 0xffff;
  const Bytes rbsp = video::unescape(nal);
  BitReader bits(rbsp, kNalHeaderBits);
  Fields io(bits);
  Vps vps;
  io.u(4, vps.vps_video_parameter_set_id);
  bits.skip(2);
  io.u(6, vps.vps_max_layers_minus1);
  const auto sub_layers = static_cast<int>(bits.bits(3));
  bits.skip(1);
  io.require(sub_layers <= kMostSubLayersMinus1 && bits.bits(16) == kReservedBits);
  ProfileTierLevel profile;
  code_profile(io, profile, sub_layers);
  bool has_each = false;
  std::vector<SubLayerOrdering> orderings;
  code_orderings(io, has_each, orderings, sub_layers);
  const std::size_t layer_ids = bits.bits(6) + 1;
  std::size_t layer_sets = 0;
  io.ue(layer_sets, 1023);
  bits.skip(layer_ids * layer_sets);
  if (!io.ok()) {
    return std::nullopt;
  }
  vps.rate = read_timing(bits);
  return vps;
}

std::optional<Sps> parse_sps(ByteView nal) {
  const Bytes rbsp = video::unescape(nal);
  BitReader bits(rbsp, kNalHeaderBits);
  Fields io(bits);
  Sps sps;
  code_sps(io, sps);
  if (!io.ok() || !has_sound_sizes(sps)) {
    return std::nullopt;
  }
  sps.rate = read_rate_in_vui(bits);
  return sps;
}

Bytes write_sps(Sps sps) {
  BitWriter bits;
  write_nal_header(bits, NalType::kSps, 0);
  Fields io(bits);
  code_sps(io, sps);
  bits.bits(2, 0);
  bits.trailing_bits();
  return video::escape(bits.bytes());
}

}  // namespace triage::h265
