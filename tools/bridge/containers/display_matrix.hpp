// Between a container's display matrix and the orientation that the video's own messages state.
#pragma once

#include "core/video/nal/sei.hpp"
#include "tools/bridge/containers/av_format.hpp"

namespace triage::bridge {

// Nothing for a picture that is upright.
std::optional<video::Orientation> orientation_of(const AVStream& stream);
void set_orientation(AVStream& stream, video::Orientation orientation);

}  // namespace triage::bridge
