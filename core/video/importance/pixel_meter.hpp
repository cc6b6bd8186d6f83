#pragma once

#include "core/video/importance/source_estimator.hpp"

namespace triage::importance {

// Imitates concealment on the decoded pictures of H.265, whose motion it finds in the pixels.
class PixelMeter {
 public:
  // Takes every unit with its frame, and replaces the survey's importances.
  void measure(const video::Luma& frame, Survey& survey);

 private:
  SourceEstimator estimator_;
  std::map<video::Order, video::Luma> references_;
};

}  // namespace triage::importance
