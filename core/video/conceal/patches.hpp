// The filled macroblocks of a frame, and the frames that they are predicted from.
#pragma once

#include "core/video/conceal/blocks.hpp"
#include "core/video/conceal/filling.hpp"

namespace triage::conceal {

using Vectors = std::array<Point, 2>;  // one for each source

// Rounds any value, however wild.
Point to_point(Velocity moved);

// One plane of each reference.
struct Sources {
  using Predictor = void (*)(const Plane&, Point, int, Block&);

  std::size_t count = 0;
  std::array<Plane, 2> planes;
  std::array<float, 2> distances{};  // in order counts, back in time

  // Sets only the first `rows`.
  Block predict(Predictor predictor, Point corner, const Vectors& vectors, int rows) const;
};

enum Side { kAbove, kBelow };
constexpr std::array<Side, 2> kSides = {kAbove, kBelow};

// The step in rows toward that side.
constexpr int outward(Side side) {
  return side == kAbove ? -1 : 1;
}

// A filled macroblock.
struct Patch {
  Cell cell;
  Vectors guessed;  // as decoded
  Vectors vectors;  // as matched
  // The rows of macroblocks to the nearest real one on each side. Zero if there is none.
  std::array<int, 2> depths{};
  float surprise = 0;  // quarter samples by which the nearby edges moved otherwise than guessed
  float misfit = 0;    // levels by which they still differ from the source
  // Where the source shows another scene, a flat level takes a share of the prediction.
  std::uint8_t level = 0;
  std::uint8_t flatness = 0;

  int x() const { return cell.column * kBlockSize; }
  int y() const { return cell.row * kBlockSize; }
  Point corner() const { return Point{x(), y()} * 4; }
};

class Patches {
 public:
  // Leaves out the cells that repeat or are not in the frame.
  Patches(const Plane& luma, std::span<const Guess> guesses, const Sources& sources);

  // Row by row.
  std::span<Patch> all() { return patches_; }
  std::span<const Patch> all() const { return patches_; }
  // Null for a real macroblock, and outside the frame.
  const Patch* find(int column, int row) const {
    const bool is_inside = column >= 0 && column < columns_ && row >= 0 && row < rows_;
    const int index = is_inside ? indices_[row * columns_ + column] : -1;
    return index < 0 ? nullptr : &patches_[index];
  }
  // The nearest vector that keeps the macroblock in the frame, whose border is often black.
  Point kept_inside(Point vector, Cell cell) const;

 private:
  void measure_depths();

  int columns_;
  int rows_;
  std::vector<int> indices_;
  std::vector<Patch> patches_;
};

}  // namespace triage::conceal
