#pragma once

#include <deque>

#include "core/base/time.hpp"

namespace triage::conceal {

// Muxers refuse two pictures with one time. A made picture's may be another's where its place was
// guessed wrong, or fall before time zero, which a pipeline does not have.
class DistinctTimes {
 public:
  // The times around a made picture are checked. All others stay as they are.
  void note_made() { checks_left_ = kRemembered; }
  // Takes each picture's time in decoding order, and gives the one to use.
  Time settle(Time pts);

 private:
  static constexpr std::size_t kRemembered = 256;  // pictures: twice the most made for a gap

  std::deque<Time> recent_;
  std::size_t checks_left_ = 0;
};

}  // namespace triage::conceal
