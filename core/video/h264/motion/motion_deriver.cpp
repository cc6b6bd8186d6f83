#include "core/video/h264/motion/motion_deriver.hpp"

#include <algorithm>

namespace triage::h264 {
namespace {

constexpr int kAllQuadrants = 15;

int middle(int a, int b, int c) {
  return std::max(std::min(a, b), std::min(std::max(a, b), c));
}

int decoding_rank(int x, int y) {
  return 4 * quadrant_of(x, y) + 2 * (y % 2) + x % 2;
}

}  // namespace

MotionDeriver::MotionDeriver(const Slice& slice, MotionField& field, int slice_number,
                             const MotionField* colocated)
    : field_(field),
      slice_number_(slice_number),
      first_index_(field.first_index(slice)),
      structure_(slice.header.structure()),
      is_b_(slice.header.type == SliceType::kB),
      is_spatial_(slice.header.direct_spatial_mv_pred_flag),
      infers_8x8_(slice.sps().direct_8x8_inference_flag),
      colocated_(colocated, slice, field.slice(slice_number)),
      cursor_(slice) {}

void MotionDeriver::derive(const SliceData& data) {
  const int first = cursor_.index();
  next_difference_ =
      data.differences.data() + (first == 0 ? 0 : data.macroblocks[first - 1].differences_end);
  for (const Macroblock& macroblock : std::span(data.macroblocks).subspan(first)) {
    field_[first_index_ + cursor_.index()] = {
        .slice = slice_number_,
        .is_field = macroblock.is_field || structure_ != Structure::kFrame,
    };
    if (!macroblock.is_intra()) {
      locate(macroblock.is_field, data);
      derive_one(macroblock);
    }
    cursor_.advance();
  }
}

MotionVector MotionDeriver::predict_next(const SliceData& data, int list) {
  locate(false, data);
  return predict(list, 0, {});
}

inline void MotionDeriver::locate(bool is_field, const SliceData& data) {
  is_field_ = is_field;
  around_ = cursor_.neighbours(is_field, data.macroblocks);
}

inline void MotionDeriver::derive_one(const Macroblock& macroblock) {
  switch (macroblock.kind) {
    case MbKind::k16x16:
      return derive_partitions<MbKind::k16x16>(macroblock);
    case MbKind::k16x8:
      return derive_partitions<MbKind::k16x8>(macroblock);
    case MbKind::k8x16:
      return derive_partitions<MbKind::k8x16>(macroblock);
    case MbKind::k8x8:
      return derive_partitions<MbKind::k8x8>(macroblock);
    default:
      return is_b_ ? derive_direct(kAllQuadrants) : derive_p_skip();
  }
}

// 8.4.1.1
inline void MotionDeriver::derive_p_skip() {
  const Candidates around = candidates(0, {});
  const auto is_still = [](const Candidate& neighbour) {
    return neighbour.ref_idx == kUnavailable ||
           (neighbour.ref_idx == 0 && neighbour.vector == MotionVector{});
  };
  store(0, 0, {}, is_still(around.a) || is_still(around.b) ? MotionVector{} : median(around, 0));
}

template <MbKind kKind>
void MotionDeriver::derive_partitions(const Macroblock& macroblock) {
  if (kKind == MbKind::k8x8 && is_b_) {
    int direct = 0;
    for (int quadrant = 0; quadrant < 4; ++quadrant) {
      direct |= macroblock.sub_shapes[quadrant] == SubShape::kDirect ? 1 << quadrant : 0;
    }
    if (direct != 0) {
      derive_direct(direct);
    }
  }
  for (int list = 0; list < (is_b_ ? 2 : 1); ++list) {
    for (int partition = 0; partition < partition_count(kKind); ++partition) {
      const int ref_idx = macroblock.ref_idx[list][partition];
      const Area area = partition_area(kKind, partition);
      if (ref_idx >= 0 && kKind == MbKind::k8x8) {
        for_each_sub_area(area, macroblock.sub_shapes[partition],
                          [&](const Area& part) { derive_area(list, ref_idx, part); });
      } else if (ref_idx >= 0) {
        derive_area(list, ref_idx, area);
      }
    }
  }
}

[[gnu::always_inline]] inline void MotionDeriver::derive_area(int list, int ref_idx,
                                                              const Area& area) {
  const MotionVector predicted = predict(list, ref_idx, area);
  const MotionVector difference = *next_difference_++;
  store(list, ref_idx, area, make_vector(predicted.x + difference.x, predicted.y + difference.y));
}

void MotionDeriver::derive_direct(int quadrants) {
  is_spatial_ ? derive_spatial(quadrants) : derive_temporal(quadrants);
}

// Visits each area that has direct vectors of its own, with the co-located block that decides them.
template <typename Visit>
void MotionDeriver::for_each_direct_area(int quadrants, Visit visit) const {
  for (int quadrant = 0; quadrant < 4; ++quadrant) {
    if ((quadrants >> quadrant & 1) == 0) {
      continue;
    }
    const Area area = partition_area(MbKind::k8x8, quadrant);
    if (infers_8x8_) {
      visit(area, area.x * 3 / 2, area.y * 3 / 2);
    } else {
      for_each_sub_area(area, SubShape::k4x4,
                        [&](const Area& part) { visit(part, part.x, part.y); });
    }
  }
}

// 8.4.1.2.2
void MotionDeriver::derive_spatial(int quadrants) {
  std::array<Candidate, 2> chosen;
  bool may_stop = false;
  for (int list = 0; list < 2; ++list) {
    const Candidates around = candidates(list, {});
    // As unsigned numbers, the indices that are negative come last.
    const auto lowest = std::min<unsigned>({static_cast<unsigned>(around.a.ref_idx),
                                            static_cast<unsigned>(around.b.ref_idx),
                                            static_cast<unsigned>(around.c.ref_idx)});
    const int ref_idx = std::max<int>(static_cast<int>(lowest), kNoReference);
    chosen[list] = {ref_idx, ref_idx >= 0 ? median(around, ref_idx) : MotionVector{}};
    may_stop |= ref_idx == 0 && chosen[list].vector != MotionVector{};
  }
  if (chosen[0].ref_idx < 0 && chosen[1].ref_idx < 0) {
    chosen[0].ref_idx = chosen[1].ref_idx = 0;
  }
  const bool is_whole = quadrants == kAllQuadrants;
  for (int list = 0; list < 2 && is_whole; ++list) {
    store(list, chosen[list].ref_idx, {}, chosen[list].vector);
  }
  if (is_whole && !may_stop) {
    return;
  }
  for_each_direct_area(quadrants, [&](const Area& area, int x, int y) {
    const bool is_still = may_stop && colocated_.is_still(place(), x, y);
    for (int list = 0; list < 2 && (is_still || !is_whole); ++list) {
      const auto [ref_idx, vector] = chosen[list];
      store(list, ref_idx, area, is_still && ref_idx == 0 ? MotionVector{} : vector);
    }
  });
}

void MotionDeriver::derive_temporal(int quadrants) {
  for_each_direct_area(quadrants, [this](const Area& area, int x, int y) {
    const Colocated::Prediction prediction = colocated_.scale(place(), x, y);
    store(0, prediction.ref_idx_l0, area, prediction.vectors[0]);
    store(1, 0, area, prediction.vectors[1]);
  });
}

[[gnu::always_inline]] inline MotionDeriver::Candidate MotionDeriver::block_of(int index, int list,
                                                                               int x, int y) const {
  if (index < 0) {
    return {};
  }
  const MacroblockMotion& motion = field_[first_index_ + index];
  const int ref_idx = motion.ref_idx[list][quadrant_of(x, y)];
  if (ref_idx < 0) {
    return {kNoReference};
  }
  const MotionVector vector = field_.vectors(list, first_index_ + index)[4 * y + x];
  if (!cursor_.is_mbaff() || motion.is_field == is_field_) [[likely]] {
    return {ref_idx, vector};
  }
  return is_field_ ? Candidate{2 * ref_idx, make_vector(vector.x, vector.y / 2)}
                   : Candidate{ref_idx / 2, make_vector(vector.x, 2 * vector.y)};
}

// A, B or C of 6.4.11.7: a block that lies to the left, above or inside.
[[gnu::always_inline]] inline MotionDeriver::Candidate MotionDeriver::candidate(int list, int x,
                                                                                int y) const {
  if (x < 0) {
    const Neighbours::Row row = around_.left_of(4 * y);
    return block_of(row.index, list, 3, row.y >> 2);
  }
  if (y < 0) {
    return block_of(x < 4 ? around_.top : around_.top_right, list, x & 3, 3);
  }
  return block_of(cursor_.index(), list, x, y);
}

[[gnu::always_inline]] inline MotionDeriver::Candidates MotionDeriver::candidates(
    int list, const Area& area) const {
  Candidates found = {candidate(list, area.x - 1, area.y), candidate(list, area.x, area.y - 1)};
  const int right = area.x + area.width;
  if (area.y == 0 ||
      (right < 4 && decoding_rank(right, area.y - 1) < decoding_rank(area.x, area.y))) {
    found.c = candidate(list, right, area.y - 1);
  }
  if (found.c.ref_idx != kUnavailable) {
    return found;
  }
  if (area.x > 0) {
    found.c = candidate(list, area.x - 1, area.y - 1);
  } else {
    const Neighbours::Row row = area.y == 0 ? around_.top_left : around_.left_of(4 * area.y - 1);
    found.c = block_of(row.index, list, 3, row.y >> 2);
  }
  return found;
}

// 8.4.1.3.1
[[gnu::always_inline]] inline MotionVector MotionDeriver::median(const Candidates& around,
                                                                 int ref_idx) {
  const auto& [a, b, c] = around;
  const int matches = (a.ref_idx == ref_idx ? 1 : 0) | (b.ref_idx == ref_idx ? 2 : 0) |
                      (c.ref_idx == ref_idx ? 4 : 0);
  if (matches == 1 || (b.ref_idx == kUnavailable && c.ref_idx == kUnavailable)) {
    return a.vector;
  }
  if (matches == 2 || matches == 4) {
    return matches == 2 ? b.vector : c.vector;
  }
  return make_vector(middle(a.vector.x, b.vector.x, c.vector.x),
                     middle(a.vector.y, b.vector.y, c.vector.y));
}

// 8.4.1.3
[[gnu::always_inline]] inline MotionVector MotionDeriver::predict(int list, int ref_idx,
                                                                  const Area& area) const {
  const Candidates around = candidates(list, area);
  Candidate favoured;
  if (area.width == 4 && area.height == 2) {
    favoured = area.y == 0 ? around.b : around.a;
  } else if (area.width == 2 && area.height == 4) {
    favoured = area.x == 0 ? around.a : around.c;
  }
  return favoured.ref_idx == ref_idx ? favoured.vector : median(around, ref_idx);
}

[[gnu::always_inline]] inline void MotionDeriver::store(int list, int ref_idx, const Area& area,
                                                        MotionVector vector) {
  const int index = first_index_ + cursor_.index();
  BlockVectors& vectors = field_.vectors(list, index);
  MacroblockMotion& motion = field_[index];
  for (int y = area.y; y < area.y + area.height; ++y) {
    std::fill_n(&vectors[4 * y + area.x], area.width, vector);
  }
  for (int y = 0; y < area.height; y += 2) {
    std::fill_n(&motion.ref_idx[list][quadrant_of(area.x, area.y + y)], (area.width + 1) / 2,
                ref_idx);
  }
  motion.is_uniform = area.width == 4 && area.height == 4;
}

Colocated::Place MotionDeriver::place() const {
  if (structure_ != Structure::kFrame) {
    return {cursor_.column(), 2 * cursor_.row() + static_cast<int>(structure_), true};
  }
  return {cursor_.column(),
          cursor_.is_mbaff() ? 2 * cursor_.row() + cursor_.index() % 2 : cursor_.row(), is_field_};
}

}  // namespace triage::h264
