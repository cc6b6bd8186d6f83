#pragma once

#include "core/video/importance/concealment_error.hpp"
#include "core/video/importance/header_estimator.hpp"

namespace triage::importance {

// The mean squared error of concealing each part of a picture, row by row.
struct ErrorMap {
  int width = 0;
  int height = 0;
  std::vector<float> errors;
};

// Imitates concealment on the raw pictures that enter an encoder, so that nothing is decoded.
class SourceEstimator {
 public:
  // Takes each picture that is encoded, in order. The map of the first is empty.
  ErrorMap measure(const video::Luma& picture);

  // The same for a picture that is concealed from one or two others of its size, if it has any.
  ErrorMap measure(const video::Luma& picture, std::span<const Source> sources);
  // Replaces the survey's importances. The picture may have been scaled before it was encoded.
  static void rank(const ErrorMap& map, Survey& survey);

 private:
  float follow_motion(const video::Luma& picture, std::span<const Source> sources,
                      conceal::Cell cell, std::size_t index, int width);

  std::optional<video::Luma> previous_;
  std::vector<conceal::Velocity> motion_;  // of each part, in the latest picture
  unsigned turn_ = 0;
};

}  // namespace triage::importance
