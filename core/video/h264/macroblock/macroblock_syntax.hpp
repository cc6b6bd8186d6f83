// macroblock_layer() of 7.3.5, for either entropy coder and either direction.
#pragma once

#include <algorithm>

#include "core/video/h264/macroblock/mb_types.hpp"
#include "core/video/h264/macroblock/residual_syntax.hpp"

namespace triage::h264 {

template <typename Coder>
class MacroblockSyntax {
 public:
  static constexpr bool kReads = Coder::kReads;
  using Data = typename ResidualSyntax<Coder>::Data;

  MacroblockSyntax(Coder& coder, const Slice& slice, Data& data)
      : coder_(coder),
        data_(data),
        surroundings_(slice),
        residual_(coder, slice, data, surroundings_, own_),
        type_(slice.header.type),
        highest_ref_idx_(slice.header.num_ref_idx_active_minus1),
        has_chroma_mode_(slice.sps().has_subsampled_chroma()),
        lowest_qp_(-6 * slice.sps().bit_depth_luma_minus8),
        has_8x8_transform_(slice.pps().transform_8x8_mode_flag),
        infers_direct_8x8_(slice.sps().direct_8x8_inference_flag),
        inter_mode_(slice.pps().constrained_intra_pred_flag ? kAbsentMode : kDcMode),
        qp_(slice.qp()) {
    skipped_.right.intra_modes.fill(inter_mode_);
    skipped_.bottom = skipped_.right;
  }

  int skip_increment(const Neighbours& around) const {
    return surroundings_[around.left_of(0).index].not_skipped +
           surroundings_[around.top].not_skipped;
  }

  void skip(Macroblock& macroblock, int index) {
    surroundings_.slot(index) = skipped_;
    previous_qp_delta_ = 0;
    macroblock.qp = static_cast<std::int8_t>(qp_);
  }

  void code(Macroblock& macroblock, int index, const Neighbours& around) {
    left_ = &surroundings_[around.left_of(0).index];
    top_ = &surroundings_[around.top];
    const int left_pattern =
        surroundings_.load_edges(own_, around, macroblock.is_field, data_.macroblocks);
    if (!kReads && index > 0) {
      next_difference_ = data_.macroblocks[index - 1].differences_end;
    }
    residual_.load_levels(index);
    code_type(macroblock);
    if (macroblock.kind == MbKind::kPcm) {
      code_pcm(macroblock);
    } else {
      macroblock.is_intra() ? code_intra_prediction(macroblock) : code_inter_prediction(macroblock);
      code_pattern(macroblock, left_pattern);
      code_qp_delta(macroblock);
      residual_.code(macroblock, around);
    }
    macroblock.qp = static_cast<std::int8_t>(qp_);
    own_.not_skipped = 1;
    own_.raises_mb_type =
        macroblock.kind != (type_ == SliceType::kB ? MbKind::kDirect : MbKind::kIntraNxN);
    own_.transform_8x8 = macroblock.transform_size_8x8_flag;
    own_.has_chroma_mode = macroblock.intra_chroma_pred_mode != 0;
    surroundings_.slot(index) = own_;
  }

 private:
  // What an intra mode predicts from.
  enum Needs : std::uint8_t { kNothing = 0, kLeft = 1, kTop = 2, kBoth = 3 };

  void code_type(Macroblock& macroblock) {
    const int wanted = kReads ? 0 : mb_type_of(macroblock, type_);
    const unsigned type = coder_.mb_type(wanted, left_->raises_mb_type + top_->raises_mb_type);
    if constexpr (kReads) {
      coder_.require(set_mb_type(macroblock, type, type_));
    } else {
      coder_.require(wanted <= std::ssize(inter_types(type_)) + kPcmType);
    }
  }

  void code_pcm(Macroblock& macroblock) {
    residual_.code_samples(macroblock);
    coder_.resume();
    own_ = {.coded_block_pattern = 0x2f};
    own_.dc_counts.fill(16);
    own_.right.counts.fill({16, 16, 16, 16});
    own_.right.intra_modes.fill(kDcMode);
    own_.bottom = own_.right;
    previous_qp_delta_ = 0;
  }

  // A mode that needs a missing neighbour is the commonest sign of a corrupt slice.
  void require_neighbours(Needs needs, int left_mode, int top_mode) {
    const int missing =
        (left_mode == kAbsentMode ? kLeft : 0) | (top_mode == kAbsentMode ? kTop : 0);
    coder_.require((needs & missing) == 0);
  }

  void fill_intra_modes(std::int8_t mode) {
    own_.right.intra_modes.fill(mode);
    own_.bottom.intra_modes.fill(mode);
  }

  void code_transform_size(Macroblock& macroblock) {
    macroblock.transform_size_8x8_flag = coder_.transform_size_8x8_flag(
        macroblock.transform_size_8x8_flag, left_->transform_8x8 + top_->transform_8x8);
  }

  void code_intra_prediction(Macroblock& macroblock) {
    static constexpr std::array kLumaNeeds = {kTop, kLeft, kNothing, kBoth};
    static constexpr std::array kChromaNeeds = {kNothing, kLeft, kTop, kBoth};
    const int left_mode = own_.right.intra_modes[0];
    const int top_mode = own_.bottom.intra_modes[0];
    if (macroblock.kind == MbKind::kIntra16x16) {
      require_neighbours(kLumaNeeds[macroblock.intra_16x16_pred_mode], left_mode, top_mode);
      fill_intra_modes(kDcMode);
    } else {
      if (has_8x8_transform_) {
        code_transform_size(macroblock);
      }
      macroblock.transform_size_8x8_flag ? code_intra_modes<2>(macroblock)
                                         : code_intra_modes<1>(macroblock);
    }
    if (has_chroma_mode_) {
      const unsigned mode = coder_.intra_chroma_pred_mode(
          macroblock.intra_chroma_pred_mode, left_->has_chroma_mode + top_->has_chroma_mode);
      coder_.require(mode < 4);
      macroblock.intra_chroma_pred_mode = mode % 4;
      require_neighbours(kChromaNeeds[mode % 4], left_mode, top_mode);
    }
    own_.right.motion = own_.bottom.motion = {};
  }

  // 8.3.1.1 and 8.3.2.1, for blocks kSide times four samples wide.
  template <int kSide>
  void code_intra_modes(Macroblock& macroblock) {
    static constexpr std::array kNeeds = {kTop,  kLeft, kNothing, kTop, kBoth,
                                          kBoth, kBoth, kTop,     kLeft};
    for (int block = 0; block < 16; block += kSide * kSide) {
      std::int8_t* left = &own_.right.intra_modes[block_y(block)];
      std::int8_t* top = &own_.bottom.intra_modes[block_x(block)];
      const int lower = std::min(*left, *top);
      const int predicted = lower == kAbsentMode ? kDcMode : lower;
      const int remaining = coder_.rem_intra_pred_mode(macroblock.rem_intra_pred_mode[block]);
      macroblock.rem_intra_pred_mode[block] = static_cast<std::int8_t>(remaining);
      const int mode =
          remaining == kPredictedMode ? predicted : remaining + (remaining >= predicted ? 1 : 0);
      require_neighbours(kNeeds[mode], *left, *top);
      std::fill_n(left, kSide, mode);
      std::fill_n(top, kSide, mode);
    }
  }

  void code_inter_prediction(Macroblock& macroblock) {
    fill_intra_modes(inter_mode_);
    switch (macroblock.kind) {
      case MbKind::k16x16:
        return code_partitions<MbKind::k16x16>(macroblock);
      case MbKind::k16x8:
        return code_partitions<MbKind::k16x8>(macroblock);
      case MbKind::k8x16:
        return code_partitions<MbKind::k8x16>(macroblock);
      case MbKind::k8x8:
        code_sub_types(macroblock);
        return code_partitions<MbKind::k8x8>(macroblock);
      default:
        own_.right.motion = own_.bottom.motion = {};
    }
  }

  void code_sub_types(Macroblock& macroblock) {
    const std::span<const SubType> types = sub_types(type_);
    for (int partition = 0; partition < 4; ++partition) {
      const int wanted = kReads ? 0 : sub_mb_type_of(macroblock, partition, type_);
      const unsigned type = coder_.sub_mb_type(wanted);
      coder_.require(type < types.size() && wanted < std::ssize(types));
      if (kReads && type < types.size()) {
        macroblock.sub_shapes[partition] = types[type].shape;
        set_lists_used(macroblock, partition, types[type].lists);
      }
    }
  }

  template <MbKind kKind>
  void code_partitions(Macroblock& macroblock) {
    const int lists = type_ == SliceType::kB ? 2 : 1;
    for (int list = 0; list < lists; ++list) {
      const int highest =
          macroblock.is_field ? 2 * highest_ref_idx_[list] + 1 : highest_ref_idx_[list];
      for (int partition = 0; highest > 0 && partition < partition_count(kKind); ++partition) {
        code_ref_idx(macroblock.ref_idx[list][partition],
                     macroblock.is_8x8_ref0 && !Coder::kIsCabac ? 0 : highest, list,
                     partition_area(kKind, partition));
      }
      if (highest == 0) {
        own_.right.motion[list].ref_idx = own_.bottom.motion[list].ref_idx = {};
      }
    }
    for (int list = 0; list < lists; ++list) {
      for (int partition = 0; partition < partition_count(kKind); ++partition) {
        const Area area = partition_area(kKind, partition);
        if (macroblock.ref_idx[list][partition] < 0) {
          note_difference(list, area, {});
        } else if (kKind == MbKind::k8x8) {
          for_each_sub_area(area, macroblock.sub_shapes[partition],
                            [&](const Area& part) { code_difference(list, part); });
        } else {
          code_difference(list, area);
        }
      }
    }
  }

  [[gnu::always_inline]] void code_ref_idx(std::int8_t& ref_idx, int highest, int list,
                                           const Area& area) {
    std::uint8_t* left = &own_.right.motion[list].ref_idx[area.y];
    std::uint8_t* top = &own_.bottom.motion[list].ref_idx[area.x];
    if (ref_idx >= 0 && highest > 0) {
      const unsigned value =
          coder_.ref_idx(ref_idx, highest, (*left > 0 ? 1 : 0) + (*top > 0 ? 2 : 0));
      const bool in_range = value <= static_cast<unsigned>(highest);
      coder_.require(in_range);
      ref_idx = static_cast<std::int8_t>(in_range ? value : 0);
    }
    std::fill_n(left, area.height, std::max<int>(ref_idx, 0));
    std::fill_n(top, area.width, std::max<int>(ref_idx, 0));
  }

  [[gnu::always_inline]] void code_difference(int list, const Area& area) {
    const Edge::Magnitudes left = own_.right.motion[list].mvd[area.y];
    const Edge::Magnitudes top = own_.bottom.motion[list].mvd[area.x];
    const MotionVector wanted = kReads ? MotionVector{} : data_.differences.at(next_difference_++);
    const int x = coder_.mvd(wanted.x, 0, left[0] + top[0]);
    const int y = coder_.mvd(wanted.y, 1, left[1] + top[1]);
    const MotionVector difference = make_vector(x, y);
    coder_.require(difference.x == x && difference.y == y);
    if constexpr (kReads) {
      data_.differences.push_back(difference);
    }
    // Enough to pass the highest threshold when halved, and to fit a byte when doubled.
    const auto capped = [](int value) {
      return static_cast<std::uint8_t>(std::min(std::abs(value), 70));
    };
    note_difference(list, area, {capped(x), capped(y)});
  }

  [[gnu::always_inline]] void note_difference(int list, const Area& area,
                                              Edge::Magnitudes magnitudes) {
    if constexpr (Coder::kIsCabac) {
      std::fill_n(&own_.right.motion[list].mvd[area.y], area.height, magnitudes);
      std::fill_n(&own_.bottom.motion[list].mvd[area.x], area.width, magnitudes);
    }
  }

  bool allows_8x8_transform(const Macroblock& macroblock) const {
    if (macroblock.kind != MbKind::k8x8) {
      return !macroblock.is_intra() && (macroblock.kind != MbKind::kDirect || infers_direct_8x8_);
    }
    return std::ranges::all_of(macroblock.sub_shapes, [this](SubShape shape) {
      return shape == SubShape::k8x8 || (shape == SubShape::kDirect && infers_direct_8x8_);
    });
  }

  void code_pattern(Macroblock& macroblock, int left_pattern) {
    if (macroblock.kind != MbKind::kIntra16x16) {
      macroblock.coded_block_pattern =
          coder_.coded_block_pattern(macroblock, left_pattern, top_->coded_block_pattern);
      if (has_8x8_transform_ && macroblock.coded_block_pattern % 16 != 0 &&
          allows_8x8_transform(macroblock)) {
        code_transform_size(macroblock);
      } else if (!macroblock.is_intra()) {
        macroblock.transform_size_8x8_flag = false;
      }
    }
    own_.coded_block_pattern = macroblock.coded_block_pattern;
  }

  void code_qp_delta(Macroblock& macroblock) {
    if (macroblock.coded_block_pattern == 0 && macroblock.kind != MbKind::kIntra16x16) {
      previous_qp_delta_ = 0;
      return;
    }
    const int range = 52 - lowest_qp_;
    const int delta = coder_.mb_qp_delta(macroblock.mb_qp_delta, previous_qp_delta_ != 0 ? 1 : 0);
    coder_.require(std::abs(delta) <= range / 2);
    previous_qp_delta_ = std::clamp(delta, -range / 2, range / 2);
    macroblock.mb_qp_delta = static_cast<std::int8_t>(previous_qp_delta_);
    qp_ += previous_qp_delta_;
    qp_ += (qp_ < lowest_qp_ ? range : 0) - (qp_ > 51 ? range : 0);
  }

  Coder& coder_;
  Data& data_;
  Surroundings surroundings_;
  CodedMacroblock own_;
  ResidualSyntax<Coder> residual_;

  SliceType type_;
  std::array<int, 2> highest_ref_idx_;
  bool has_chroma_mode_;
  int lowest_qp_;
  bool has_8x8_transform_;
  bool infers_direct_8x8_;
  std::int8_t inter_mode_;  // the intra mode that an inter macroblock shows to its neighbours
  CodedMacroblock skipped_;

  int qp_;
  int previous_qp_delta_ = 0;
  const CodedMacroblock* left_ = nullptr;
  const CodedMacroblock* top_ = nullptr;
  std::size_t next_difference_ = 0;  // to write
};

}  // namespace triage::h264
