#include "core/video/h264/macroblock/mb_types.hpp"

#include <algorithm>

namespace triage::h264 {
namespace {

int lists_used(const Macroblock& macroblock, int partition) {
  return (macroblock.ref_idx[0][partition] >= 0 ? 1 : 0) |
         (macroblock.ref_idx[1][partition] >= 0 ? 2 : 0);
}

int intra_type_of(const Macroblock& macroblock) {
  if (macroblock.kind != MbKind::kIntra16x16) {
    return macroblock.kind == MbKind::kPcm ? kPcmType : 0;
  }
  const int pattern = macroblock.coded_block_pattern;
  return 1 + macroblock.intra_16x16_pred_mode + 4 * (pattern >> 4) + (pattern % 16 == 0 ? 0 : 12);
}

}  // namespace

int mb_type_of(const Macroblock& macroblock, SliceType slice) {
  const std::span<const InterType> types = inter_types(slice);
  const int first_intra = static_cast<int>(types.size());
  if (macroblock.is_intra()) {
    return first_intra + intra_type_of(macroblock);
  }
  const auto found = std::ranges::find_if(types, [&](const InterType& type) {
    return type.kind == macroblock.kind &&
           (type.kind == MbKind::k8x8 || (type.lists[0] == lists_used(macroblock, 0) &&
                                          type.lists[1] == lists_used(macroblock, 1)));
  });
  if (found == types.end()) {
    return first_intra + kPcmType + 1;
  }
  return static_cast<int>(found - types.begin()) + (macroblock.is_8x8_ref0 ? 1 : 0);
}

int sub_mb_type_of(const Macroblock& macroblock, int partition, SliceType slice) {
  const std::span<const SubType> types = sub_types(slice);
  const auto found = std::ranges::find_if(types, [&](const SubType& type) {
    return type.shape == macroblock.sub_shapes[partition] &&
           type.lists == lists_used(macroblock, partition);
  });
  return static_cast<int>(found - types.begin());
}

}  // namespace triage::h264
