#include "core/video/conceal/patches.hpp"

#include <algorithm>
#include <cmath>

namespace triage::conceal {
namespace {

int nearest_integer(float value) {
  constexpr float kLongest = 1 << 16;  // beyond any frame, and far from overflow
  const float bounded = std::isnan(value) ? 0 : std::clamp(value, -kLongest, kLongest);
  return static_cast<int>(bounded + std::copysign(0.5F, bounded));
}

}  // namespace

Point to_point(Velocity moved) {
  return {nearest_integer(moved.x), nearest_integer(moved.y)};
}

Block Sources::predict(Predictor predictor, Point corner, const Vectors& vectors, int rows) const {
  Block block;
  predictor(planes[0], corner + vectors[0], rows, block);
  if (count == 2) {
    Block other;
    predictor(planes[1], corner + vectors[1], rows, other);
    // The nearer source counts for more. The one keeps from dividing by zero.
    const float both = std::max(std::abs(distances[0]) + std::abs(distances[1]), 1.F);
    mix(block, other, static_cast<std::uint8_t>(kWholeShare * std::abs(distances[0]) / both), rows);
  }
  return block;
}

Patches::Patches(const Plane& luma, std::span<const Guess> guesses, const Sources& sources)
    : columns_(luma.width / kBlockSize),
      rows_(luma.height / kBlockSize),
      indices_(static_cast<std::size_t>(columns_) * rows_, -1) {
  for (int index = 0; index < std::ssize(guesses); ++index) {
    const auto [column, row] = guesses[index].cell;
    if (column >= 0 && column < columns_ && row >= 0 && row < rows_) {
      indices_[row * columns_ + column] = index;
    }
  }
  patches_.reserve(std::min(guesses.size(), indices_.size()));
  for (int& index : indices_) {
    if (index < 0) {
      continue;
    }
    const Guess& guess = guesses[index];
    Patch patch = {guess.cell};
    for (std::size_t list = 0; list < sources.count; ++list) {
      const Point vector = to_point(guess.velocity * sources.distances[list]);
      patch.guessed[list] = kept_inside(vector, guess.cell);
    }
    patch.vectors = patch.guessed;
    index = static_cast<int>(patches_.size());
    patches_.push_back(patch);
  }
  measure_depths();
}

Point Patches::kept_inside(Point vector, Cell cell) const {
  constexpr int kSide = 4 * kBlockSize;
  return {std::clamp(vector.x, -kSide * cell.column, kSide * (columns_ - 1 - cell.column)),
          std::clamp(vector.y, -kSide * cell.row, kSide * (rows_ - 1 - cell.row))};
}

void Patches::measure_depths() {
  const auto measure = [this](Patch& patch, Side side) {
    const int row = patch.cell.row + outward(side);
    if (const Patch* next = find(patch.cell.column, row)) {
      patch.depths[side] = next->depths[side] == 0 ? 0 : next->depths[side] + 1;
    } else {
      patch.depths[side] = row >= 0 && row < rows_ ? 1 : 0;
    }
  };
  for (Patch& patch : patches_) {
    measure(patch, kAbove);
  }
  for (auto patch = patches_.rbegin(); patch != patches_.rend(); ++patch) {
    measure(*patch, kBelow);
  }
}

}  // namespace triage::conceal
