#pragma once

#include <string>

#include "core/video/importance/estimator.hpp"
#include "core/video/stream/outline.hpp"

namespace triage::inspect {

// The times between the points from which a decoder is clean again: keyframes and recovery
// points. Any other intra picture is none if later pictures can refer past it.
class Refreshes {
 public:
  // Once for each frame, in decoding order.
  void add(const video::Outline& outline, std::size_t index, Time pts);
  void reach(Time end) { end_ = std::max(end_, end); }

  bool has_sweeps() const { return has_sweeps_; }
  // The longest time without one, be it at the stream's end.
  double longest_seconds() const { return to_seconds(std::max(longest_, tail())); }
  std::string describe() const;

 private:
  Duration tail() const { return end_ - last_.value_or(start_.value_or(end_)); }

  std::optional<Time> start_;
  std::optional<Time> last_;
  Time end_ = Time::min();
  Duration shortest_ = Duration::max();
  Duration longest_{};
  std::int64_t other_intra_pictures_ = 0;
  bool has_sweeps_ = false;
};

}  // namespace triage::inspect
