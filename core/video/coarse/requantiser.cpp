#include "core/video/coarse/requantiser.hpp"

#include <algorithm>
#include <bit>
#include <utility>

namespace triage::coarse {
namespace {

using h264::Macroblock;
using h264::MbKind;
namespace place = h264::place;

constexpr int kHighestQp = 51;
constexpr int kChromaDcPattern = 0x10;
constexpr int kChromaAcPattern = 0x20;

constexpr int band_of(int frequency) {
  return std::bit_width(static_cast<unsigned>(frequency));
}

constexpr Position position_of(int at, bool is_444, bool is_8x8) {
  if (!is_444 && at >= place::kChromaAc) {
    return {at < place::kChromaAc + 128 ? 1 : 2, band_of(at % 16), kChromaAcPattern};
  }
  if (!is_444 && at >= place::kChromaDc) {
    return {at < place::kChromaDc + 8 ? 1 : 2, 0, kChromaDcPattern};
  }
  const int inside = at % place::kPlane;
  if (inside >= place::kLumaDc) {
    return {at / place::kPlane, 0, 0};
  }
  return {at / place::kPlane, band_of(is_8x8 ? inside % 64 / 4 : inside % 16), 1 << inside / 64};
}

constexpr Positions::Tables make_tables(bool is_444) {
  Positions::Tables tables{};
  for (int at = 0; at < place::kCount; ++at) {
    tables[0][at] = position_of(at, is_444, false);
    tables[1][at] = position_of(at, is_444, true);
  }
  return tables;
}

constexpr std::array kTables = {make_tables(false), make_tables(true)};

// Table 8-15.
int chroma_qp(int index) {
  constexpr std::array kFromThirty = {29, 30, 31, 32, 32, 33, 34, 34, 35, 35, 36,
                                      36, 37, 37, 37, 38, 38, 38, 39, 39, 39, 39};
  return index < 30 ? index : kFromThirty[index - 30];
}

class Requantiser {
 public:
  Requantiser(const h264::Slice& slice, Coarseness coarseness)
      : positions_(slice.sps()),
        coarseness_(coarseness),
        rise_(coarseness == kMotionOnly ? 0 : 6 * (coarseness / kBands)),
        luma_offset_(6 * slice.sps().bit_depth_luma_minus8),
        chroma_offset_(6 * slice.sps().bit_depth_chroma_minus8),
        index_offsets_{slice.pps().chroma_qp_index_offset,
                       slice.pps().has_extension ? slice.pps().second_chroma_qp_index_offset
                                                 : slice.pps().chroma_qp_index_offset},
        running_qp_(raised(slice.qp())) {}

  void change_header(h264::Slice& slice) const {
    h264::SliceHeader& header = slice.header;
    header.slice_qp_delta += raised(slice.qp()) - slice.qp();
    // The loop filter should act as it did on the original.
    if (slice.pps().deblocking_filter_control_present_flag &&
        header.disable_deblocking_filter_idc != 1) {
      header.slice_alpha_c0_offset_div2 =
          std::max(header.slice_alpha_c0_offset_div2 - rise_ / 2, -6);
      header.slice_beta_offset_div2 = std::max(header.slice_beta_offset_div2 - rise_ / 2, -6);
    }
  }

  void change(Macroblock& macroblock, std::span<const h264::Coefficient> levels,
              std::vector<h264::Coefficient>& kept) {
    if (macroblock.kind == MbKind::kPcm) {
      kept.insert(kept.end(), levels.begin(), levels.end());
    } else if (macroblock.kind != MbKind::kSkip) {
      set_pattern(macroblock, scale(macroblock, levels, kept));
      set_qp(macroblock);
    }
    macroblock.coefficients_end = static_cast<std::uint32_t>(kept.size());
  }

 private:
  int raised(int qp) const { return std::min(qp + rise_, kHighestQp); }

  std::int64_t step(int plane, int qp) const {
    if (plane == 0) {
      return step_of(qp + luma_offset_);
    }
    const int index = std::clamp(qp + index_offsets_[plane - 1], -chroma_offset_, kHighestQp);
    return step_of(chroma_qp(index) + chroma_offset_);
  }

  // Returns the patterns of the levels that it keeps.
  int scale(const Macroblock& macroblock, std::span<const h264::Coefficient> levels,
            std::vector<h264::Coefficient>& kept) {
    if (!levels.empty() && std::exchange(ratios_qp_, macroblock.qp) != macroblock.qp) {
      for (int plane = 0; plane < 3; ++plane) {
        ratios_[plane] = (step(plane, macroblock.qp) << 16) / step(plane, raised(macroblock.qp));
      }
    }
    int pattern = 0;
    for (const h264::Coefficient coefficient : levels) {
      const Position& position = positions_.of(macroblock, coefficient.place());
      const int magnitude = coarse_magnitude(std::abs(coefficient.level()), ratios_[position.plane],
                                             position.band, coarseness_);
      if (magnitude != 0) {
        kept.emplace_back(coefficient.place(), coefficient.level() < 0 ? -magnitude : magnitude);
        pattern |= position.pattern;
      }
    }
    return pattern;
  }

  static void set_pattern(Macroblock& macroblock, int pattern) {
    const int luma =
        macroblock.kind == MbKind::kIntra16x16 && pattern % 16 != 0 ? 15 : pattern % 16;
    const int chroma =
        (pattern & kChromaAcPattern) != 0 ? kChromaAcPattern : pattern & kChromaDcPattern;
    macroblock.coded_block_pattern = static_cast<std::uint8_t>(luma | chroma);
    macroblock.transform_size_8x8_flag &= luma != 0 || macroblock.is_intra();
  }

  void set_qp(Macroblock& macroblock) {
    int delta = 0;
    if (macroblock.coded_block_pattern != 0 || macroblock.kind == MbKind::kIntra16x16) {
      const int range = kHighestQp + 1 + luma_offset_;
      delta = raised(macroblock.qp) - std::exchange(running_qp_, raised(macroblock.qp));
      delta += (delta < -range / 2 ? range : 0) - (delta >= range / 2 ? range : 0);
    }
    macroblock.mb_qp_delta = static_cast<std::int8_t>(delta);
  }

  Positions positions_;
  Coarseness coarseness_;
  int rise_;  // of the QP
  int luma_offset_;
  int chroma_offset_;
  std::array<int, 2> index_offsets_;
  int running_qp_;
  std::optional<int> ratios_qp_;
  std::array<std::int64_t, 3> ratios_{};
};

}  // namespace

Positions::Positions(const h264::Sps& sps)
    : tables_(&kTables[sps.chroma_array_type() == 3 ? 1 : 0]) {}

bool can_requantise(const h264::Slice& slice) {
  return !h264::why_not_covered(slice) && !slice.sps().qpprime_y_zero_transform_bypass_flag;
}

Bytes requantise(h264::Slice slice, const h264::SliceData& data, Coarseness coarseness) {
  Requantiser requantiser(slice, coarseness);
  requantiser.change_header(slice);
  h264::SliceData coarse = {data.macroblocks, data.differences};
  coarse.coefficients.reserve(data.coefficients.size());
  for (std::size_t index = 0; index < data.macroblocks.size(); ++index) {
    requantiser.change(coarse.macroblocks[index], data.coefficients_of(index), coarse.coefficients);
  }
  return h264::write_slice(slice, coarse);
}

}  // namespace triage::coarse
