// How a frame's holes were filled, for a decoder that can do better with the pixels in hand.
#pragma once

#include "core/video/conceal/motion_guess.hpp"

namespace triage::conceal {

struct Filling {
  std::vector<Guess> guesses;  // one for each macroblock that was filled
  // The frame's order count less that of each reference: the nearest, and for a B frame the next.
  std::vector<video::Order> distances;
  // Whether the decoder has moved each macroblock as guessed.
  bool has_motion = true;
};

using FillingPtr = std::shared_ptr<const Filling>;

}  // namespace triage::conceal
