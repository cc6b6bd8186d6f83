// The meanings of mb_type and sub_mb_type (tables 7-11 to 7-18).
#pragma once

#include "core/video/h264/macroblock/macroblock.hpp"

namespace triage::h264 {

constexpr int kPcmType = 25;  // counted from the first intra type

struct InterType {
  MbKind kind;
  std::array<std::uint8_t, 2> lists;  // of each partition: 1 for list 0, 2 for list 1, 3 for both
};

struct SubType {
  SubShape shape;
  std::uint8_t lists;
};

inline std::span<const InterType> inter_types(SliceType slice) {
  using enum MbKind;
  static constexpr auto kP = std::to_array<InterType>({
      {k16x16, {1, 0}},
      {k16x8, {1, 1}},
      {k8x16, {1, 1}},
      {k8x8, {}},
      {k8x8, {}},
  });
  static constexpr auto kB = std::to_array<InterType>({
      {kDirect, {}},   {k16x16, {1, 0}}, {k16x16, {2, 0}}, {k16x16, {3, 0}}, {k16x8, {1, 1}},
      {k8x16, {1, 1}}, {k16x8, {2, 2}},  {k8x16, {2, 2}},  {k16x8, {1, 2}},  {k8x16, {1, 2}},
      {k16x8, {2, 1}}, {k8x16, {2, 1}},  {k16x8, {1, 3}},  {k8x16, {1, 3}},  {k16x8, {2, 3}},
      {k8x16, {2, 3}}, {k16x8, {3, 1}},  {k8x16, {3, 1}},  {k16x8, {3, 2}},  {k8x16, {3, 2}},
      {k16x8, {3, 3}}, {k8x16, {3, 3}},  {k8x8, {}},
  });
  if (slice == SliceType::kB) {
    return kB;
  }
  return std::span(kP).first(slice == SliceType::kI ? 0 : kP.size());
}

inline std::span<const SubType> sub_types(SliceType slice) {
  using enum SubShape;
  static constexpr auto kP = std::to_array<SubType>({{k8x8, 1}, {k8x4, 1}, {k4x8, 1}, {k4x4, 1}});
  static constexpr auto kB = std::to_array<SubType>({
      {kDirect, 0},
      {k8x8, 1},
      {k8x8, 2},
      {k8x8, 3},
      {k8x4, 1},
      {k4x8, 1},
      {k8x4, 2},
      {k4x8, 2},
      {k8x4, 3},
      {k4x8, 3},
      {k4x4, 1},
      {k4x4, 2},
      {k4x4, 3},
  });
  return slice == SliceType::kB ? std::span<const SubType>(kB) : kP;
}

// The reference indices become 0 where a list is used.
inline void set_lists_used(Macroblock& macroblock, int partition, int lists) {
  macroblock.ref_idx[0][partition] = static_cast<std::int8_t>((lists & 1) - 1);
  macroblock.ref_idx[1][partition] = static_cast<std::int8_t>((lists >> 1) - 1);
}

// False for a type that the slice does not have.
inline bool set_mb_type(Macroblock& macroblock, unsigned mb_type, SliceType slice) {
  constexpr unsigned kP8x8Ref0 = 4;
  const std::span<const InterType> inter = inter_types(slice);
  if (mb_type < inter.size()) {
    macroblock.kind = inter[mb_type].kind;
    macroblock.is_8x8_ref0 = slice != SliceType::kB && mb_type == kP8x8Ref0;
    set_lists_used(macroblock, 0, inter[mb_type].lists[0]);
    set_lists_used(macroblock, 1, inter[mb_type].lists[1]);
    return true;
  }
  const std::size_t intra = mb_type - inter.size();
  if (intra == 0 || intra >= kPcmType) {
    macroblock.kind = intra == 0 ? MbKind::kIntraNxN : MbKind::kPcm;
    return intra <= kPcmType;
  }
  macroblock.kind = MbKind::kIntra16x16;
  macroblock.intra_16x16_pred_mode = (intra - 1) % 4;
  macroblock.coded_block_pattern = (intra - 1) / 4 % 3 << 4 | (intra > 12 ? 15 : 0);
  return true;
}

// These give a number past the last type for a macroblock that the slice cannot hold.
int mb_type_of(const Macroblock& macroblock, SliceType slice);
int sub_mb_type_of(const Macroblock& macroblock, int partition, SliceType slice);

}  // namespace triage::h264
