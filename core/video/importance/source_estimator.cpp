#include "core/video/importance/source_estimator.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace triage::importance {
namespace {

using video::kMacroblockSide;

// From 720p up, one macroblock of four stands for them all.
int cell_step(const video::Luma& picture) {
  constexpr int kLargePicture = 3000;  // macroblocks
  return picture.width() / kMacroblockSide * (picture.height() / kMacroblockSide) > kLargePicture
             ? 2
             : 1;
}

}  // namespace

ErrorMap SourceEstimator::measure(const video::Luma& picture) {
  const std::optional<video::Luma> previous = std::exchange(previous_, picture);
  if (!previous || previous->width() != picture.width() || previous->height() != picture.height()) {
    return measure(picture, {});
  }
  return measure(picture, std::array{Source{&*previous, 1}});
}

ErrorMap SourceEstimator::measure(const video::Luma& picture, std::span<const Source> sources) {
  const int step = cell_step(picture);
  ErrorMap map = {picture.width() / kMacroblockSide / step,
                  picture.height() / kMacroblockSide / step};
  if (const auto cells = static_cast<std::size_t>(map.width) * map.height;
      sources.empty() || motion_.size() != cells) {
    motion_.assign(cells, {});
  }
  for (int row = 0; row < map.height && !sources.empty(); ++row) {
    for (int column = 0; column < map.width; ++column) {
      map.errors.push_back(follow_motion(picture, sources, {step * column, step * row},
                                         map.errors.size(), map.width));
    }
  }
  return map;
}

// A concealer guesses from the motion of the picture before, and of the part above. The
// true motion is found by recursive search: the best of the neighbours', and of a small
// change.
float SourceEstimator::follow_motion(const video::Luma& picture, std::span<const Source> sources,
                                     conceal::Cell cell, std::size_t index, int width) {
  constexpr Sampling kSampling = {.row_step = 4};
  constexpr float kShareOfBest = 0.3F;  // a concealer sees more neighbours, and comes this near
  // In quarter samples. Their number is prime, so that each part gets each in turn.
  static constexpr auto kChanges = std::to_array<conceal::Velocity>({{1, 0},
                                                                     {0, -4},
                                                                     {-12, 0},
                                                                     {0, 1},
                                                                     {4, 0},
                                                                     {0, 12},
                                                                     {-1, 0},
                                                                     {32, 0},
                                                                     {0, 4},
                                                                     {12, 0},
                                                                     {0, -1},
                                                                     {-4, 0},
                                                                     {0, -12},
                                                                     {-32, 0},
                                                                     {2, 2},
                                                                     {-2, 2},
                                                                     {0, -2}});
  const auto error_of = [&](conceal::Velocity velocity) {
    return error_of_moving(picture, cell, velocity, sources, kSampling);
  };
  conceal::Velocity& best = motion_[index];
  const conceal::Velocity before = best;
  float least = error_of(best);
  const auto try_out = [&](conceal::Velocity velocity) {
    const bool is_new = velocity.x != best.x || velocity.y != best.y;
    if (const float error = is_new ? error_of(velocity) : least; error < least) {
      least = error;
      best = velocity;
    }
  };
  const auto row = static_cast<std::size_t>(width);
  const conceal::Velocity above = motion_[index >= row ? index - row : index];
  try_out(motion_[index > 0 ? index - 1 : index]);
  try_out(above);
  try_out(motion_[index + row < motion_.size() ? index + row : index]);
  try_out({});
  try_out(best + kChanges[turn_++ % kChanges.size()]);
  return std::lerp(error_of((before + above) * 0.5F), least, kShareOfBest);
}

void SourceEstimator::rank(const ErrorMap& map, Survey& survey) {
  // The slice's size tells what the encoder took for noise. It adds 0.01 to the rank correlation.
  constexpr double kWeightOfHeaders = 0.25;
  for (std::size_t index = 0; index < survey.facts.size() && !map.errors.empty(); ++index) {
    const video::PictureOutline& picture = survey.outline.pictures[index];
    const Survey::PictureFacts& facts = survey.facts[index];
    const int width = picture.format.columns();
    const int count = picture.format.macroblocks();
    const double factor = spread(picture, facts.frames_reached) / count;
    for (std::size_t slice = 0; slice < picture.slices.size(); ++slice) {
      const int first = picture.slices[slice].first_macroblock;
      double sum = 0;
      for (int address = first;
           address < std::min(first + picture.slices[slice].macroblocks, count); ++address) {
        const int row = address / width * map.height / (count / width);
        sum += map.errors[row * map.width + address % width * map.width / width];
      }
      Importance& importance = survey.importances[facts.ranks[slice]];
      importance =
          std::pow(sum * factor, 1 - kWeightOfHeaders) * std::pow(importance, kWeightOfHeaders);
    }
  }
  if (!map.errors.empty()) {
    survey.add_dependent_segments();
  }
}

}  // namespace triage::importance
