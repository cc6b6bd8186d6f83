#pragma once

#include "core/video/conceal/flow.hpp"
#include "core/video/decode/av_handles.hpp"

namespace triage::importance {

// Adds the vectors that libavcodec exported with a P frame to an empty flow of its size, and
// returns the number of macroblocks that have any. The export does not name reference pictures,
// so all are taken to be `distance` order counts away.
int add_exported_vectors(const AVFrame& frame, float distance, conceal::Flow& flow);

}  // namespace triage::importance
