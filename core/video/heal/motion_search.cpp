#include "core/video/heal/motion_search.hpp"

#include <array>

#include "core/video/decode/av_handles.hpp"
#include "core/video/importance/concealment_error.hpp"

namespace triage::heal {
namespace {

using conceal::Cell;
using conceal::Flow;
using conceal::Velocity;

Flow empty_flow(const video::Luma& picture, double time) {
  Flow flow = {picture.width() / video::kMacroblockSide, picture.height() / video::kMacroblockSide,
               time};
  flow.cells.resize(static_cast<std::size_t>(flow.width) * flow.height);
  return flow;
}

// The best of the candidates, and then of ever smaller steps from there.
Velocity find_velocity(const video::Luma& picture, const importance::Source& source, Cell cell,
                       std::span<const Velocity> candidates) {
  constexpr importance::Sampling kSampling = {.row_step = 2};
  // A step must lower the error to this share, so that flat and noisy parts follow their
  // neighbours.
  constexpr float kWorthAStep = 0.9F;
  constexpr int kMostMoves = 4;  // at each size of step
  const auto error_of = [&](Velocity velocity) {
    return error_of_moving(picture, cell, velocity, {&source, 1}, kSampling);
  };
  Velocity best;
  float least = error_of(best);
  const auto try_out = [&](Velocity velocity, float share) {
    const float error = error_of(velocity);
    const bool is_better = error < share * least;
    best = is_better ? velocity : best;
    least = is_better ? error : least;
    return is_better;
  };
  for (const Velocity candidate : candidates) {
    try_out(candidate, 1);
  }
  for (const float quarters : {16.F, 4.F, 1.F}) {
    const float step = quarters / source.distance;
    for (int moves = 0; moves < kMostMoves && least > 1; ++moves) {
      const Velocity from = best;
      bool has_moved = false;
      for (const Velocity way : std::to_array<Velocity>({{1, 0}, {-1, 0}, {0, 1}, {0, -1}})) {
        has_moved |= try_out(from + way * step, kWorthAStep);
      }
      if (!has_moved) {
        break;
      }
    }
  }
  return best;
}

// Fills in the cells that `is_wanted`. `prior` gives a candidate for each.
void search(const video::Luma& picture, const importance::Source& source, const Flow& prior,
            const std::vector<bool>& is_wanted, Flow& flow) {
  for (int row = 0; row < flow.height; ++row) {
    for (int column = 0; column < flow.width; ++column) {
      if (!is_wanted[row * flow.width + column]) {
        continue;
      }
      const std::array candidates = {
          prior.at(column, row).sum, flow.at(std::max(column - 1, 0), row).sum,
          flow.at(std::min(column + 1, flow.width - 1), std::max(row - 1, 0)).sum};
      flow.at(column, row) = {find_velocity(picture, source, {column, row}, candidates), 1};
    }
  }
}

bool is_like(const AVFrame* other, const AVFrame& frame) {
  return other != nullptr && other->width == frame.width && other->height == frame.height;
}

}  // namespace

conceal::Filling guess_motion(conceal::Filling filling, const AVFrame& frame, DistantFrame nearer,
                              DistantFrame further) {
  const video::Luma picture(frame);
  Flow own = empty_flow(picture, 0);
  std::erase_if(filling.guesses, [&own](const conceal::Guess& guess) {
    return guess.cell.column >= own.width || guess.cell.row >= own.height;
  });
  if (!is_like(nearer.frame, frame) || filling.guesses.empty()) {
    return filling;
  }
  const video::Luma near(*nearer.frame);
  std::vector<bool> is_wanted(own.cells.size(), true);
  Flow before = empty_flow(picture, -2);
  if (is_like(further.frame, frame)) {
    const video::Luma far(*further.frame);
    search(near, {&far, static_cast<float>(further.distance - nearer.distance)}, own, is_wanted,
           before);
  }
  for (const conceal::Guess& guess : filling.guesses) {
    is_wanted[guess.cell.row * own.width + guess.cell.column] = false;
  }
  search(picture, {&near, static_cast<float>(nearer.distance)}, before, is_wanted, own);
  const std::array<const Flow*, 1> others = {&before};
  filling.guesses = conceal::MotionGuess(own, others).inside(std::move(filling.guesses), 1);
  return filling;
}

}  // namespace triage::heal
