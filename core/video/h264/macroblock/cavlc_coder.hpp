// The macroblock layer's elements in CAVLC (9.1, 9.2). The interface is that of CabacCoder.
#pragma once

#include <algorithm>

#include "core/video/h264/macroblock/block_levels.hpp"
#include "core/video/h264/macroblock/cavlc_tables.hpp"

namespace triage::h264 {

template <typename BitsType>
class CavlcCoder {
 public:
  using Bits = BitsType;
  static constexpr bool kIsCabac = false;
  static constexpr bool kReads = Bits::kReads;

  CavlcCoder(Bits& bits, const Slice& slice)
      : bits_(bits), has_chroma_(slice.sps().has_subsampled_chroma()) {}

  bool mb_field_decoding_flag(bool value, int /*increment*/) { return bits_.flag(value); }
  bool transform_size_8x8_flag(bool value, int /*increment*/) { return bits_.flag(value); }
  unsigned mb_type(int value, int /*increment*/) { return bits_.ue(value); }
  static void resume() {}
  unsigned sub_mb_type(int value) { return bits_.ue(value); }

  int rem_intra_pred_mode(int value) {
    return bits_.flag(value == kPredictedMode) ? kPredictedMode
                                               : static_cast<int>(bits_.bits(3, value));
  }

  unsigned intra_chroma_pred_mode(int value, int /*increment*/) { return bits_.ue(value); }

  unsigned ref_idx(int value, int highest, int /*increment*/) {
    return highest == 1 ? 1 - bits_.bits(1, 1 - value) : bits_.ue(value);
  }

  int mvd(int value, int /*component*/, int /*around*/) { return bits_.se(value); }

  int coded_block_pattern(const Macroblock& macroblock, int /*left*/, int /*top*/) {
    const std::span<const std::uint8_t> patterns = patterns_by_code(macroblock.is_intra());
    const auto wanted =
        kReads ? patterns.begin() : std::ranges::find(patterns, macroblock.coded_block_pattern);
    const std::uint32_t code = bits_.ue(wanted - patterns.begin());
    require(code < patterns.size());
    return code < patterns.size() ? patterns[code] : 0;
  }

  int mb_qp_delta(int value, int /*increment*/) { return bits_.se(value); }

  template <BlockKind kKind, typename Levels>
  int block(const Levels& levels, const BlockContext& context) {
    const std::size_t table =
        kKind == BlockKind::kChromaDc ? 4 + levels.size / 8 : token_table(context);
    Run run;
    const int token = tables_.coeff_token[table].code(bits_, kReads ? 0 : gather(levels, run));
    const int count = token / 4;
    if (count == 0 || count > levels.size) {
      require(count == 0);
      return 0;
    }
    code_levels(run, count, token % 4);
    code_positions(levels, run, count);
    return count;
  }

  Bits& bits() { return bits_; }
  std::size_t position() const { return bits_.position(); }
  void require(bool condition) { bits_.require(condition); }
  bool ok() const { return bits_.ok(); }

 private:
  // A block's coefficients, from the highest frequency down.
  struct Run {
    std::array<int, 16> levels;
    std::array<int, 16> indices;

    // A reader has nothing to look up.
    int level(int at) const { return kReads ? 0 : levels[at]; }
    int index(int at) const { return kReads ? 0 : indices[at]; }
  };

  // Table 9-4.
  std::span<const std::uint8_t> patterns_by_code(bool is_intra) const {
    static constexpr std::array<std::uint8_t, 48> kIntra = {
        47, 31, 15, 0,  23, 27, 29, 30, 7,  11, 13, 14, 39, 43, 45, 46,
        16, 3,  5,  10, 12, 19, 21, 26, 28, 35, 37, 42, 44, 1,  2,  4,
        8,  17, 18, 20, 24, 6,  9,  22, 25, 32, 33, 34, 36, 40, 38, 41};
    static constexpr std::array<std::uint8_t, 48> kInter = {
        0,  16, 1,  2,  4,  8,  32, 3,  5,  10, 12, 15, 47, 7,  11, 13,
        14, 6,  9,  31, 35, 37, 42, 44, 33, 34, 36, 40, 39, 43, 45, 46,
        17, 18, 20, 24, 19, 21, 26, 28, 23, 27, 29, 30, 22, 25, 38, 41};
    static constexpr std::array<std::uint8_t, 16> kGreyIntra = {15, 0,  7, 11, 13, 14, 3, 5,
                                                                10, 12, 1, 2,  4,  8,  6, 9};
    static constexpr std::array<std::uint8_t, 16> kGreyInter = {0,  1,  2, 4,  8,  3,  5, 10,
                                                                12, 15, 7, 11, 13, 14, 6, 9};
    if (has_chroma_) {
      return is_intra ? kIntra : kInter;
    }
    return is_intra ? kGreyIntra : kGreyInter;
  }

  static std::size_t token_table(const BlockContext& context) {
    const int sum = context.left + context.top;
    const auto expected =
        static_cast<unsigned>(sum < kAbsentCount ? (sum + 1) / 2 : sum % kAbsentCount);
    return std::min<std::size_t>(std::bit_width(expected / 2), 3);
  }

  // Returns 4 * TotalCoeff + TrailingOnes.
  template <typename Levels>
  static int gather(const Levels& levels, Run& run) {
    int count = 0;
    int ones = 0;
    for (int index = levels.last_before(levels.size); index >= 0;
         index = levels.last_before(index)) {
      run.levels[count] = levels.at(index);
      run.indices[count] = index;
      ones += ones == count && ones < 3 && std::abs(run.levels[count]) == 1 ? 1 : 0;
      ++count;
    }
    return 4 * count + ones;
  }

  // 9.2.2
  void code_levels(Run& run, int count, int ones) {
    for (int at = 0; at < ones; ++at) {
      run.levels[at] = bits_.flag(run.level(at) < 0) ? -1 : 1;
    }
    int suffix_length = count > 10 && ones < 3 ? 1 : 0;
    for (int at = ones; at < count; ++at) {
      // After fewer than three trailing ones, the next level cannot be one.
      const int bias = at == ones && ones < 3 ? 3 : 1;
      const int wanted = static_cast<int>(code_of_signed(run.level(at))) - bias;
      const int level = signed_of_code(level_code(wanted, suffix_length) + bias);
      require(std::abs(level) <= Coefficient::kLargestLevel);
      run.levels[at] = level;
      suffix_length = std::max(suffix_length, 1);
      suffix_length += std::abs(level) > 3 << (suffix_length - 1) && suffix_length < 6 ? 1 : 0;
    }
  }

  // The lowest levelCode that has this level_prefix.
  static int first_level_code(int prefix, int suffix_length) {
    if (prefix < 15) {
      return prefix << suffix_length;
    }
    return (15 << std::max(suffix_length, 1)) + (1 << (prefix - 3)) - 4096;
  }

  int level_code(int value, int suffix_length) {
    int wanted = std::min(value >> suffix_length, 14);
    while (!kReads && value >= first_level_code(wanted + 1, suffix_length)) {
      ++wanted;
    }
    const int prefix = bits_.zeros(wanted);
    int suffix_size = prefix == 14 && suffix_length == 0 ? 4 : suffix_length;
    if (prefix >= 15) {
      suffix_size = prefix - 3;
    }
    const int first = first_level_code(prefix, suffix_length);
    return first + static_cast<int>(bits_.bits(suffix_size, value - first));
  }

  const VlcTable& total_zeros_table(int block_size, int count) const {
    if (block_size > 8) {
      return tables_.total_zeros[count - 1];
    }
    return block_size == 4 ? tables_.total_zeros_2x2[count - 1]
                           : tables_.total_zeros_2x4[count - 1];
  }

  // 9.2.3
  template <typename Levels>
  void code_positions(const Levels& levels, const Run& run, int count) {
    int zeros = count == levels.size
                    ? 0
                    : total_zeros_table(levels.size, count).code(bits_, run.index(0) + 1 - count);
    for (int at = 0; at < count; ++at) {
      const int index = zeros + count - 1 - at;
      if (zeros < 0 || index >= levels.size) {
        require(false);
        return;
      }
      levels.put(index, run.levels[at]);
      if (zeros > 0 && at + 1 < count) {
        zeros -=
            tables_.run_before[std::min(zeros, 7) - 1].code(bits_, index - run.index(at + 1) - 1);
      }
    }
  }

  Bits& bits_;
  const CavlcTables& tables_ = cavlc_tables();
  bool has_chroma_;
};

}  // namespace triage::h264
