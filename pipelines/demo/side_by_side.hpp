#pragma once

#include <string>
#include <vector>

#include "tools/media/scaler.hpp"

namespace triage::pipelines {

struct Panel {
  const AVFrame* frame;  // 4:2:0, and all of one size
  std::string caption;
};

video::FramePtr side_by_side(const std::vector<Panel>& panels);

}  // namespace triage::pipelines
