#pragma once

#include "core/video/stream/parameter_sets.hpp"
#include "tools/bridge/frame.hpp"

namespace triage::bridge {

// Lets an output start at any keyframe: each gets its parameter sets, and each picture its header.
class HeaderKeeper {
 public:
  void complete(Frame& picture);

 private:
  video::ParameterSets sets_;
  std::shared_ptr<const VideoHeader> header_;
};

}  // namespace triage::bridge
