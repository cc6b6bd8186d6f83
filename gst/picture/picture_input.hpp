#pragma once

#include <deque>

#include "core/video/importance/header_estimator.hpp"
#include "gst/picture/coded_input.hpp"

namespace triage::gst {

struct RankedUnit {
  video::AccessUnit unit;
  std::vector<Importance> importances;
  video::Timing timing;  // complete
  BufferPtr metas;       // an empty buffer with those of the picture
};

// Turns coded buffers into what a sender takes. Slices without an importance are ranked by their
// headers, and missing timestamps are made.
class PictureInput {
 public:
  // Call finish() first. Throws if the caps cannot be used.
  void set_caps(const GstCaps* caps);
  std::vector<RankedUnit> push(GstBuffer* buffer);
  std::vector<RankedUnit> finish() { return rank(input_.finish()); }
  void flush();
  Codec codec() const { return input_.codec(); }

 private:
  std::vector<RankedUnit> rank(std::vector<video::TimedUnit> units);

  CodedInput input_;
  BufferPtr metas_;  // of the buffer that began the next unit
  importance::HeaderEstimator headers_;
  video::Timestamper timestamper_;
  std::deque<std::optional<Importance>> given_;  // for the slices that the input still holds
};

}  // namespace triage::gst
