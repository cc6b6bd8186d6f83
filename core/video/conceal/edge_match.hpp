// Finds how the real pixels above and below a frame's holes moved.
#pragma once

#include "core/video/conceal/patches.hpp"

namespace triage::conceal {

// Corrects the vectors of the patches near an edge, and notes how far to believe them.
void match_edges(Patches& patches, const Plane& luma, const Sources& sources);

}  // namespace triage::conceal
