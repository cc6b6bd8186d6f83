#include "core/video/heal/delivery.hpp"

#include <algorithm>
#include <climits>

namespace triage::heal {
namespace {

// In quarter samples, the lowest and the highest of one row of macroblocks. Nothing if it is intra.
std::optional<std::pair<int, int>> vertical_range(const h264::MotionField& motion, int row) {
  int lowest = INT_MAX;
  int highest = INT_MIN;
  for (int column = 0; column < motion.width(); ++column) {
    const int index = motion.index_at(column, row);
    const int blocks = !motion[index].is_inter() ? 0 : motion[index].is_uniform ? 1 : 16;
    for (int block = 0; block < blocks; ++block) {
      lowest = std::min<int>(lowest, motion.vectors(0, index)[block].y);
      highest = std::max<int>(highest, motion.vectors(0, index)[block].y);
    }
  }
  return lowest <= highest ? std::optional(std::pair(lowest, highest)) : std::nullopt;
}

std::vector<RowSpan> find_rows_read(const h264::MotionField& motion) {
  constexpr int kQuartersARow = 64;
  constexpr int kFilterReach = 16;  // quarter samples: interpolation reads 3 samples further
  const auto row_at = [&](int quarters) {
    return std::clamp(quarters / kQuartersARow, 0, motion.height() - 1);
  };
  std::vector<RowSpan> rows(motion.height());
  for (int row = 0; row < motion.height(); ++row) {
    if (const auto range = vertical_range(motion, row)) {
      rows[row] = {row_at(row * kQuartersARow + range->first - kFilterReach),
                   row_at((row + 1) * kQuartersARow + range->second + kFilterReach) + 1};
    }
  }
  return rows;
}

}  // namespace

Findings Findings::of(const conceal::Concealed& concealed) {
  if (!concealed.had_holes) {
    return {
        .reading = conceal::Reading::kWhole,
        .rows_read = concealed.motion ? find_rows_read(*concealed.motion) : std::vector<RowSpan>()};
  }
  // Slices that were renumbered fit only the stream that this concealer made.
  if (!concealed.is_only_filled) {
    return {};
  }
  return {conceal::Reading::kFilled, concealed.units.back().unit, concealed.fillings.back()};
}

}  // namespace triage::heal
