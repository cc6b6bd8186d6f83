// Measures how far a concealed macroblock would be from the true one.
#pragma once

#include "core/video/conceal/motion_guess.hpp"
#include "core/video/decode/luma.hpp"

namespace triage::importance {

struct Source {
  const video::Luma* picture = nullptr;
  float distance = 0;  // in order counts, from there to the current picture
};

struct Sampling {
  int row_step = 1;  // every how many rows of a macroblock are looked at: a power of two
  bool is_field = false;
};

// The mean squared error of a macroblock that is predicted from one source, or from the mean of
// two. All pictures have one size, in whole macroblocks.
float error_of_moving(const video::Luma& truth, conceal::Cell cell, conceal::Velocity velocity,
                      std::span<const Source> sources, Sampling sampling);

// The same for a macroblock that is filled with mid grey.
float error_of_grey(const video::Luma& truth, conceal::Cell cell);

}  // namespace triage::importance
