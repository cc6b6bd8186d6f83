// Triage does not read H.265's motion vectors, so it finds the motion around a hole in the pixels.
#pragma once

#include "core/video/conceal/filling.hpp"

struct AVFrame;

namespace triage::heal {

// A frame of the stream, with the order counts from it to the one that is concealed.
struct DistantFrame {
  const AVFrame* frame = nullptr;
  video::Order distance = 0;
};

// Gives the filling its guesses: as the scene moved between the two others, and as the frame's own
// pixels have moved from the nearer one. `further` may have no frame.
conceal::Filling guess_motion(conceal::Filling filling, const AVFrame& frame, DistantFrame nearer,
                              DistantFrame further);

}  // namespace triage::heal
