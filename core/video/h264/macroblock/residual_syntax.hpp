// residual() of 7.3.5.3 and PCM samples, for either entropy coder and either direction.
#pragma once

#include <algorithm>
#include <type_traits>

#include "core/video/h264/macroblock/surroundings.hpp"

namespace triage::h264 {

template <typename Coder>
class ResidualSyntax {
 public:
  static constexpr bool kReads = Coder::kReads;
  using Data = std::conditional_t<kReads, SliceData, const SliceData>;

  // `own` is the macroblock being coded, whose counts of coefficients this class keeps.
  ResidualSyntax(Coder& coder, const Slice& slice, Data& data, const Surroundings& surroundings,
                 CodedMacroblock& own)
      : coder_(coder),
        data_(data),
        surroundings_(surroundings),
        own_(own),
        is_field_picture_(slice.header.field_pic_flag),
        luma_like_planes_(slice.sps().chroma_array_type() == 3 ? 3 : 1),
        chroma_blocks_(slice.sps().has_subsampled_chroma() ? 4 * slice.sps().chroma_format_idc : 0),
        luma_depth_(8 + slice.sps().bit_depth_luma_minus8),
        chroma_depth_(8 + slice.sps().bit_depth_chroma_minus8) {}

  // Call it at the start of each macroblock that is not skipped.
  void load_levels(int index) {
    if constexpr (!kReads) {
      for (const Coefficient coefficient : loaded_) {
        levels_[coefficient.place()] = 0;
      }
      loaded_ = data_.coefficients_of(index);
      for (const Coefficient coefficient : loaded_) {
        levels_[coefficient.place()] = coefficient.level();
      }
    }
  }

  void code_samples(Macroblock& macroblock) {
    constexpr int kLumaSamples = 256;
    auto& bits = coder_.bits();
    macroblock.pcm_alignment =
        bits.bits(bits_to_byte_boundary(bits.position()), macroblock.pcm_alignment);
    const auto samples = levels({.size = kLumaSamples * luma_like_planes_ + 32 * chroma_blocks_});
    for (int at = 0; at < samples.size; ++at) {
      samples.put(at, bits.bits(at < kLumaSamples ? luma_depth_ : chroma_depth_, samples.at(at)));
    }
  }

  void code(const Macroblock& macroblock, const Neighbours& around) {
    own_.dc_counts = {};
    if (macroblock.coded_block_pattern == 0 && macroblock.kind != MbKind::kIntra16x16) {
      own_.right.counts = own_.bottom.counts = {};
      return;
    }
    left_ = &surroundings_[around.left_of(0).index];
    top_ = &surroundings_[around.top];
    context_ = {.is_intra = macroblock.is_intra(),
                .is_field = is_field_picture_ || macroblock.is_field};
    if (Coder::kIsCabac && luma_like_planes_ > 1 && macroblock.transform_size_8x8_flag) {
      forget_4x4_neighbours(around);
    }
    for (int plane = 0; plane < luma_like_planes_; ++plane) {
      context_.colour = plane;
      code_like_luma(macroblock, plane);
    }
    if (chroma_blocks_ > 0) {
      code_chroma(macroblock.coded_block_pattern >> 4);
    }
  }

 private:
  auto levels(const BlockShape& shape) {
    if constexpr (kReads) {
      return LevelsToRead{shape, &data_.coefficients};
    } else {
      return LevelsToWrite{shape, &levels_};
    }
  }

  // To the flag of an 8x8 block, a neighbour with the 4x4 transform is empty (9.3.3.1.1.9).
  void forget_4x4_neighbours(const Neighbours& around) {
    const auto has_4x4_blocks = [this](int index) {
      return index >= 0 && !data_.macroblocks[index].transform_size_8x8_flag &&
             data_.macroblocks[index].kind != MbKind::kPcm;
    };
    for (int plane = 0; plane < 3; ++plane) {
      for (int at = 0; at < 4; at += 2) {
        if (has_4x4_blocks(around.left_of(4 * at).index)) {
          own_.right.counts[plane][at] = 0;
        }
        if (has_4x4_blocks(around.top)) {
          own_.bottom.counts[plane][at] = 0;
        }
      }
    }
  }

  void code_like_luma(const Macroblock& macroblock, int plane) {
    if (macroblock.kind == MbKind::kIntra16x16) {
      code_dc<BlockKind::kLumaDc>(plane, {plane * place::kPlane + place::kLumaDc});
    }
    for (int first = 0; first < 16; first += 4) {
      if ((macroblock.coded_block_pattern >> first / 4 & 1) == 0) {
        note_8x8_count(plane, first, 0);
      } else {
        code_8x8(macroblock, plane, first);
      }
    }
  }

  void note_8x8_count(int plane, int first, int count) {
    std::fill_n(&own_.right.counts[plane][block_y(first)], 2, count);
    std::fill_n(&own_.bottom.counts[plane][block_x(first)], 2, count);
  }

  void code_8x8(const Macroblock& macroblock, int plane, int first) {
    const int base = plane * place::kPlane + place::kLuma;
    if constexpr (Coder::kIsCabac) {
      if (macroblock.transform_size_8x8_flag) {
        const int count = code_block<BlockKind::kLuma8x8>(plane, block_x(first), block_y(first),
                                                          {base + 16 * first, 64});
        // Only whether it is zero matters, and a full block must not look absent.
        return note_8x8_count(plane, first, std::min(count, 1));
      }
    }
    const bool is_dealt = !Coder::kIsCabac && macroblock.transform_size_8x8_flag;
    for (int block = first; block < first + 4; ++block) {
      const int x = block_x(block);
      const int y = block_y(block);
      if (macroblock.kind == MbKind::kIntra16x16) {
        code_block<BlockKind::kLumaAc>(plane, x, y, {base + 16 * block + 1, 15});
      } else {
        code_block<BlockKind::kLuma4x4>(plane, x, y,
                                        is_dealt ? BlockShape{base + 15 * first + block, 16, 4}
                                                 : BlockShape{base + 16 * block});
      }
    }
  }

  void code_chroma(int pattern) {
    for (int plane = 1; plane < 3 && pattern > 0; ++plane) {
      code_dc<BlockKind::kChromaDc>(plane, {place::kChromaDc + 8 * (plane - 1), chroma_blocks_});
    }
    for (int plane = 1; plane < 3; ++plane) {
      if (pattern < 2) {
        own_.right.counts[plane] = own_.bottom.counts[plane] = {};
        continue;
      }
      for (int block = 0; block < chroma_blocks_; ++block) {
        const int first_place = place::kChromaAc + 128 * (plane - 1) + 16 * block + 1;
        code_block<BlockKind::kChromaAc>(plane, block % 2, block / 2, {first_place, 15});
      }
    }
  }

  template <BlockKind kKind>
  void code_dc(int plane, const BlockShape& shape) {
    context_.left = Coder::kIsCabac ? left_->dc_counts[plane] : own_.right.counts[plane][0];
    context_.top = Coder::kIsCabac ? top_->dc_counts[plane] : own_.bottom.counts[plane][0];
    own_.dc_counts[plane] = coder_.template block<kKind>(levels(shape), context_);
  }

  template <BlockKind kKind>
  [[gnu::always_inline]] int code_block(int plane, int x, int y, const BlockShape& shape) {
    std::uint8_t& left = own_.right.counts[plane][y];
    std::uint8_t& top = own_.bottom.counts[plane][x];
    const BlockContext context = {left, top, context_.is_intra, context_.is_field, context_.colour};
    return left = top = coder_.template block<kKind>(levels(shape), context);
  }

  Coder& coder_;
  Data& data_;
  const Surroundings& surroundings_;
  CodedMacroblock& own_;

  bool is_field_picture_;
  int luma_like_planes_;
  int chroma_blocks_;  // in each subsampled plane
  int luma_depth_;
  int chroma_depth_;

  const CodedMacroblock* left_ = nullptr;
  const CodedMacroblock* top_ = nullptr;
  BlockContext context_;

  // For writing: the current macroblock's levels by place.
  std::array<int, kReads ? 0 : place::kCount> levels_{};
  std::span<const Coefficient> loaded_;
};

}  // namespace triage::h264
