// The binarisations and contexts of the macroblock layer's elements in CABAC (9.3.2, 9.3.3.1).
// Each is a decoding tree that also says which way a value to be written goes.
#pragma once

#include <algorithm>

#include "core/video/h264/bits.hpp"
#include "core/video/h264/macroblock/block_levels.hpp"
#include "core/video/h264/macroblock/cabac_contexts.hpp"
#include "core/video/h264/macroblock/mb_types.hpp"

namespace triage::h264 {

template <typename Engine>
class CabacCoder {
 public:
  using Bits = typename Engine::Bits;
  static constexpr bool kIsCabac = true;
  static constexpr bool kReads = Bits::kReads;

  CabacCoder(Bits& bits, const Slice& slice)
      : bits_(bits),
        engine_(aligned(bits)),
        contexts_(initial_contexts(
            slice.header.is_intra() ? std::nullopt : std::optional(slice.header.cabac_init_idc),
            slice.qp(), slice.sps().chroma_format_idc == 3 ? kContextCount : kUsualContextCount)),
        slice_type_(slice.header.type),
        has_chroma_(slice.sps().has_subsampled_chroma()),
        flags_8x8_blocks_(slice.sps().chroma_format_idc == 3) {}

  // `increment` is ctxIdxInc of the first bin, which depends on the neighbours.
  bool mb_skip_flag(bool value, int increment) {
    return bin((slice_type_ == SliceType::kB ? 24 : 11) + increment, value);
  }
  bool mb_field_decoding_flag(bool value, int increment) { return bin(70 + increment, value); }
  bool transform_size_8x8_flag(bool value, int increment) { return bin(399 + increment, value); }

  // Ends the arithmetic code if the flag is set.
  bool end_of_slice_flag(bool value) {
    if (!engine_.terminate(value)) {
      return false;
    }
    engine_.finish(bits_);
    return true;
  }

  // After the type of a PCM macroblock, plain bits follow until resume().
  unsigned mb_type(int value, int increment) {
    if (slice_type_ == SliceType::kI) {
      return intra_type(value, {3 + increment, 6, 7, 8, 9, 10});
    }
    return slice_type_ == SliceType::kB ? b_type(value, increment) : p_type(value);
  }
  void resume() { engine_ = Engine(bits_); }

  unsigned sub_mb_type(int value) {
    if (slice_type_ == SliceType::kB) {
      return b_sub_type(value);
    }
    if (bin(21, value == 0)) {
      return 0;
    }
    if (!bin(22, value != 1)) {
      return 1;
    }
    return bin(23, value == 2) ? 2 : 3;
  }

  int rem_intra_pred_mode(int value) {
    if (bin(68, value == kPredictedMode)) {
      return kPredictedMode;
    }
    int mode = 0;
    for (int bit = 0; bit < 3; ++bit) {
      mode |= digit(69, value, bit) << bit;
    }
    return mode;
  }

  unsigned intra_chroma_pred_mode(int value, int increment) {
    return unary(value, 3, 64 + increment, 67, 67);
  }

  unsigned ref_idx(int value, int highest, int increment) {
    return unary(value, highest + 1, 54 + increment, 58, 59);
  }

  // `around` is the sum of the neighbours' magnitudes.
  int mvd(int value, int component, int around) {
    constexpr int kLongestPrefix = 9;
    const int first = component == 0 ? 40 : 47;
    const int wanted = std::abs(value);
    if (!bin(first + (around > 2 ? 1 : 0) + (around > 32 ? 1 : 0), wanted != 0)) {
      return 0;
    }
    int magnitude = 1;
    while (magnitude < kLongestPrefix &&
           bin(first + std::min(magnitude + 2, 6), magnitude < wanted)) {
      ++magnitude;
    }
    if (magnitude == kLongestPrefix) {
      magnitude += exp_golomb(engine_, 3, wanted - kLongestPrefix);
    }
    return with_sign(engine_, magnitude, value);
  }

  // `left` and `top` are the neighbours' patterns.
  int coded_block_pattern(const Macroblock& macroblock, int left, int top) {
    const int value = macroblock.coded_block_pattern;
    int luma = 0;
    for (int block = 0; block < 4; ++block) {
      const int beside = block % 2 == 0 ? left >> (block + 1) : luma >> (block - 1);
      const int above = block < 2 ? top >> (block + 2) : luma >> (block - 2);
      luma |= digit(73 + (~beside & 1) + 2 * (~above & 1), value, block) << block;
    }
    const auto reaching = [&](int level) {
      return (left >> 4 >= level ? 1 : 0) + (top >> 4 >= level ? 2 : 0);
    };
    if (!has_chroma_ || !bin(77 + reaching(1), value >> 4 != 0)) {
      return luma;
    }
    return luma | (bin(81 + reaching(2), value >> 4 == 2) ? 32 : 16);
  }

  int mb_qp_delta(int value, int increment) {
    constexpr int kPastAnyDelta = 100;
    return signed_of_code(
        unary(static_cast<int>(code_of_signed(value)), kPastAnyDelta, 60 + increment, 62, 63));
  }

  // Returns the number of coefficients that are not zero.
  template <BlockKind kKind, typename Levels>
  [[gnu::always_inline]] int block(const Levels& levels, const BlockContext& context) {
    const int last = levels.last_before(levels.size);
    const BlockContexts& first = kBlockContexts[context.colour][static_cast<int>(kKind)];
    if (kKind == BlockKind::kLuma8x8 && !flags_8x8_blocks_) {
      require(kReads || last >= 0);
    } else {
      const int counted = context.is_intra ? 2 * kAbsentCount - 1 : kAbsentCount - 1;
      const int increment =
          ((context.left & counted) != 0 ? 1 : 0) + ((context.top & counted) != 0 ? 2 : 0);
      if (!bin(first.coded_block_flag + increment, last >= 0)) {
        return 0;
      }
    }
    return coded_block<kKind>(levels, last, first, context.is_field ? 1 : 0);
  }

  Bits& bits() { return bits_; }
  std::size_t position() const { return engine_.position(); }
  void require(bool condition) { failed_ |= !condition; }
  bool ok() const { return !failed_ && engine_.ok(); }

 private:
  using Indices = std::array<std::uint8_t, 64>;

  struct IntraContexts {
    int is_16x16;
    int has_luma;
    int has_chroma;
    int has_chroma_ac;
    int mode_high;
    int mode_low;
  };

  static Bits& aligned(Bits& bits) {
    bits.bits(bits_to_byte_boundary(bits.position()), 0xff);
    return bits;
  }

  [[gnu::always_inline]] bool bin(int context, bool value) {
    return engine_.bin(contexts_[context], value);
  }

  // One binary digit of `value`.
  [[gnu::always_inline]] int digit(int context, int value, int bit) {
    return bin(context, (value >> bit & 1) != 0) ? 1 : 0;
  }

  int unary(int value, int longest, int first, int second, int later) {
    int count = 0;
    for (int context = first; count < longest && bin(context, count < value); ++count) {
      context = count == 0 ? second : later;
    }
    return count;
  }

  [[gnu::always_inline]] int exp_golomb(Engine& engine, int order, int value) {
    constexpr int kHighestOrder = 22;
    int base = 0;
    while (order < kHighestOrder && engine.bypass(value - base >= 1 << order)) {
      base += 1 << order++;
    }
    require(order < kHighestOrder);
    int rest = 0;
    while (order-- > 0) {
      rest = 2 * rest + (engine.bypass(((value - base) >> order & 1) != 0) ? 1 : 0);
    }
    return base + rest;
  }

  [[gnu::always_inline]] static int with_sign(Engine& engine, int magnitude, int value) {
    const int negative = engine.bypass(value < 0) ? -1 : 0;
    return (magnitude ^ negative) - negative;
  }

  int intra_type(int value, const IntraContexts& contexts) {
    if (!bin(contexts.is_16x16, value != 0)) {
      return 0;
    }
    if (engine_.terminate(value == kPcmType)) {
      engine_.finish(bits_);
      return kPcmType;
    }
    const int chroma = (value - 1) / 4 % 3;
    int type = bin(contexts.has_luma, value > 12) ? 13 : 1;
    if (bin(contexts.has_chroma, chroma != 0)) {
      type += bin(contexts.has_chroma_ac, chroma == 2) ? 8 : 4;
    }
    type += 2 * digit(contexts.mode_high, value - 1, 1);
    return type + digit(contexts.mode_low, value - 1, 0);
  }

  int p_type(int value) {
    constexpr int kFirstIntra = 5;
    if (bin(14, value >= kFirstIntra)) {
      return kFirstIntra + intra_type(value - kFirstIntra, {17, 18, 19, 19, 20, 20});
    }
    if (bin(15, value == 1 || value == 2)) {
      return bin(17, value == 1) ? 1 : 2;
    }
    return bin(16, value >= 3) ? 3 : 0;
  }

  // Table 9-37: after two ones come four bins, and for the types from 12 to 21 a fifth.
  static int b_type_bins(int type) {
    if (type == 11 || type == 22) {
      return type == 11 ? 14 : 15;
    }
    if (type > 22) {
      return 13;
    }
    return type < 11 ? type - 3 : (type + 4) / 2;
  }

  int b_type(int value, int increment) {
    constexpr int kFirstIntra = 23;
    if (!bin(27 + increment, value != 0)) {
      return 0;
    }
    if (!bin(30, value > 2)) {
      return bin(32, value == 2) ? 2 : 1;
    }
    const int wanted = b_type_bins(value);
    int bins = digit(31, wanted, 3);
    for (int bit = 2; bit >= 0; --bit) {
      bins = 2 * bins + digit(32, wanted, bit);
    }
    if (bins == 13) {
      return kFirstIntra + intra_type(value - kFirstIntra, {32, 33, 34, 34, 35, 35});
    }
    if (bins > 13) {
      return bins == 14 ? 11 : 22;
    }
    return bins < 8 ? bins + 3 : 2 * bins - 4 + digit(32, value, 0);
  }

  int b_sub_type(int value) {
    if (!bin(36, value != 0)) {
      return 0;
    }
    if (!bin(37, value > 2)) {
      return bin(39, value == 2) ? 2 : 1;
    }
    int first = 3;
    if (bin(38, value > 6)) {
      if (bin(39, value > 10)) {
        return bin(39, value == 12) ? 12 : 11;
      }
      first = 7;
    }
    const int high = digit(39, value - first, 1);
    return first + 2 * high + digit(39, value - first, 0);
  }

  template <BlockKind kKind, typename Levels>
  [[gnu::noinline]] int coded_block(const Levels& levels, int last, const BlockContexts& first,
                                    int field) {
    Engine engine = engine_;  // a local copy can live in registers
    Indices indices;
    const int count = significance_map<kKind>(engine, levels, last, first, field, indices);
    std::array<int, 64> values;
    magnitudes<kKind>(engine, levels, &contexts_[first.level], std::span(indices).first(count),
                      values);
    engine_ = engine;
    for (int at = 0; at < count; ++at) {
      levels.put(indices[at], values[at]);
    }
    return count;
  }

  template <BlockKind kKind, typename Levels>
  [[gnu::always_inline]] int significance_map(Engine& engine, const Levels& levels, int last,
                                              const BlockContexts& first, int field,
                                              Indices& indices) {
    CabacState* const significant = &contexts_[first.significant[field]];
    CabacState* const is_last = &contexts_[first.last[field]];
    const int size = levels.size;
    const auto increment = [=](int index, const Indices& for_8x8) -> int {
      if constexpr (kKind == BlockKind::kChromaDc) {
        return std::min(index >> (size / 8), 2);
      }
      return kKind == BlockKind::kLuma8x8 ? for_8x8[index] : index;
    };
    int count = 0;
    for (int index = 0; index < size - 1; ++index) {
      if (engine.bin(significant[increment(index, kSignificant8x8[field])],
                     levels.at(index) != 0)) {
        indices[count++] = index;
        if (engine.bin(is_last[increment(index, kLast8x8)], index == last)) {
          return count;
        }
      }
    }
    indices[count] = size - 1;
    return count + 1;
  }

  template <BlockKind kKind, typename Levels>
  [[gnu::always_inline]] void magnitudes(Engine& engine, const Levels& levels, CabacState* contexts,
                                         std::span<const std::uint8_t> indices,
                                         std::array<int, 64>& values) {
    constexpr int kLongestPrefix = 15;
    constexpr int kLastLarger = kKind == BlockKind::kChromaDc ? 8 : 9;

    int above_one = 1;  // counts the ones so far, until a larger level sets it to zero
    int larger = 5;
    for (std::size_t at = indices.size(); at-- > 0;) {
      const int value = levels.at(indices[at]);
      const int wanted = std::abs(value);
      int magnitude = 1;
      if (engine.bin(contexts[above_one], wanted > 1)) {
        do {
          ++magnitude;
        } while (magnitude < kLongestPrefix && engine.bin(contexts[larger], magnitude < wanted));
        if (magnitude == kLongestPrefix) [[unlikely]] {
          magnitude += exp_golomb(engine, 0, wanted - kLongestPrefix);
          require(magnitude <= Coefficient::kLargestLevel);
        }
        above_one = 0;
        larger = std::min(larger + 1, kLastLarger);
      } else {
        above_one += (above_one & 3) != 0 ? 1 : 0;
      }
      values[at] = with_sign(engine, magnitude, value);
    }
  }

  Bits& bits_;
  Engine engine_;
  CabacContexts contexts_;
  SliceType slice_type_;
  bool has_chroma_;
  bool flags_8x8_blocks_;
  bool failed_ = false;
};

}  // namespace triage::h264
