// Improves the concealment of a decoded frame, by what its real pixels say.
#pragma once

#include <span>

#include "core/video/conceal/filling.hpp"

struct AVFrame;

namespace triage::conceal {

// `frame` was decoded with the slices that `filling` describes, and nobody has seen it yet.
// `references` has one frame for each of the filling's distances. All are uncropped.
void conceal_pixels(AVFrame& frame, const Filling& filling,
                    std::span<const AVFrame* const> references);

}  // namespace triage::conceal
