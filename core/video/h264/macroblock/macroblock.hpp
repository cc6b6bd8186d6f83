// The syntax elements of a slice's macroblocks (7.3.4, 7.3.5), in a form that suits either
// entropy coder.
#pragma once

#include <array>
#include <vector>

#include "core/video/h264/slice_header.hpp"

namespace triage::h264 {

// In quarter samples.
struct MotionVector {
  std::int16_t x;
  std::int16_t y;

  bool operator==(const MotionVector&) const = default;
};

constexpr MotionVector make_vector(int x, int y) {
  return {static_cast<std::int16_t>(x), static_cast<std::int16_t>(y)};
}

enum class MbKind : std::uint8_t {
  kSkip,
  kDirect,
  k16x16,
  k16x8,
  k8x16,
  k8x8,
  kIntraNxN,
  kIntra16x16,
  kPcm,
};

enum class SubShape : std::uint8_t { k8x8, k8x4, k4x8, k4x4, kDirect };

constexpr std::int8_t kNoReference = -1;
constexpr std::int8_t kPredictedMode = -1;

// By list, then by partition. kNoReference where the partition does not use the list.
using ReferenceIndices = std::array<std::array<std::int8_t, 4>, 2>;
constexpr ReferenceIndices kNoReferences = {{{-1, -1, -1, -1}, {-1, -1, -1, -1}}};

struct Macroblock {
  MbKind kind = MbKind::kSkip;
  bool is_field = false;  // mb_field_decoding_flag, coded or inferred, in an MBAFF frame
  bool transform_size_8x8_flag = false;
  bool is_8x8_ref0 = false;
  std::uint8_t coded_block_pattern = 0;  // luma in the low four bits
  std::uint8_t intra_16x16_pred_mode = 0;
  std::uint8_t intra_chroma_pred_mode = 0;
  std::uint8_t pcm_alignment = 0;  // zero by the standard, but x264 leaves a mark here
  std::int8_t mb_qp_delta = 0;
  std::int8_t qp = 0;  // derived
  std::array<SubShape, 4> sub_shapes{};
  ReferenceIndices ref_idx = kNoReferences;
  std::array<std::int8_t, 16> rem_intra_pred_mode{};  // or kPredictedMode
  // Where its entries end in the slice's lists. They begin where the previous macroblock's end.
  std::uint32_t differences_end = 0;
  std::uint32_t coefficients_end = 0;
  std::uint32_t end_position = 0;  // derived: the bits of the NAL unit that were read so far

  bool is_intra() const { return kind >= MbKind::kIntraNxN; }
};

// Where a coefficient stands in its macroblock. Each block takes 16 places, or 64 with the 8x8
// transform, in scan order. The samples of a PCM macroblock take the places from zero on.
namespace place {
constexpr int kLuma = 0;
constexpr int kLumaDc = 256;
constexpr int kChromaDc = 272;  // 8 a plane
constexpr int kChromaAc = 288;  // 128 a plane
constexpr int kPlane = 272;     // in 4:4:4, each plane is laid out as luma is
constexpr int kCount = 3 * kPlane;
}  // namespace place

class Coefficient {
 public:
  static constexpr int kLargestLevel = (1 << 21) - 1;

  Coefficient(int place, int level)
      : packed_(static_cast<std::uint32_t>(level) << kPlaceBits | place) {}

  int place() const { return static_cast<int>(packed_ & ((1U << kPlaceBits) - 1)); }
  int level() const { return static_cast<std::int32_t>(packed_) >> kPlaceBits; }
  bool operator==(const Coefficient&) const = default;

 private:
  static constexpr int kPlaceBits = 10;
  std::uint32_t packed_;
};

struct SliceData {
  std::vector<Macroblock> macroblocks;
  std::vector<MotionVector> differences;  // mvd_l0 and mvd_l1, in the order of the syntax
  std::vector<Coefficient> coefficients;  // those that are not zero
  // What follows the stop bit of a CABAC slice: the rest of its byte, then any cabac_zero_words.
  Bytes tail;
  // Whether the slice ended properly. If not, the macroblocks are those before the first bad one.
  bool is_whole = true;

  // Adds a macroblock, after its differences and coefficients.
  void add(Macroblock macroblock);
  void truncate(std::size_t count);
  std::span<const Coefficient> coefficients_of(std::size_t index) const;
};

// A rectangle of 4x4 blocks inside a macroblock.
struct Area {
  int x = 0;
  int y = 0;
  int width = 4;
  int height = 4;
};

// Where the 4x4 blocks lie, by their decoding order.
constexpr int block_x(int block) {
  return (block & 1) | (block >> 1 & 2);
}

constexpr int block_y(int block) {
  return (block >> 1 & 1) | (block >> 2 & 2);
}

constexpr int partition_count(MbKind kind) {
  if (kind == MbKind::k8x8) {
    return 4;
  }
  return kind == MbKind::k16x16 ? 1 : 2;
}

constexpr Area partition_area(MbKind kind, int index) {
  switch (kind) {
    case MbKind::k16x8:
      return {0, 2 * index, 4, 2};
    case MbKind::k8x16:
      return {2 * index, 0, 2, 4};
    case MbKind::k8x8:
      return {2 * (index % 2), 2 * (index / 2), 2, 2};
    default:
      return {};
  }
}

// Calls `visit` with each part of an 8x8 partition that has a vector of its own.
template <typename Visit>
void for_each_sub_area(const Area& partition, SubShape shape, Visit visit) {
  const int width = shape == SubShape::k8x8 || shape == SubShape::k8x4 ? 2 : 1;
  const int height = shape == SubShape::k8x8 || shape == SubShape::k4x8 ? 2 : 1;
  for (int y = 0; y < 2; y += height) {
    for (int x = 0; x < 2; x += width) {
      visit(Area{partition.x + x, partition.y + y, width, height});
    }
  }
}

}  // namespace triage::h264
