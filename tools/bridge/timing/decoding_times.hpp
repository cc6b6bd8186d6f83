#pragma once

#include <optional>
#include <set>

#include "core/video/stream/outline.hpp"

namespace triage::bridge {

// Gives decoding times to pictures that have only presentation times, as those from RTP do. They
// are the presentation times in rising order, later by as many pictures as can be out of order.
class DecodingTimes {
 public:
  // Takes pictures in decoding order. The result is never after `pts`.
  Time next(const video::Outline& unit, Time pts);

 private:
  int depth_ = 0;
  int extra_depth_ = 0;  // where the stream is reordered further than it says
  Duration frame_{};
  std::multiset<Time> pending_;
  std::optional<Time> last_;
};

}  // namespace triage::bridge
