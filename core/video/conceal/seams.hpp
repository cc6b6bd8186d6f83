// Joins the filling of a hole to the real pixels above and below it.
#pragma once

#include "core/video/conceal/patches.hpp"

namespace triage::conceal {

// What the prediction gets wrong just outside a hole, it likely gets wrong inside too. So that
// error is added to the hole, ever wider and fainter with depth.
void close_seams(const Patches& patches, const Plane& luma, const Sources& sources);

}  // namespace triage::conceal
