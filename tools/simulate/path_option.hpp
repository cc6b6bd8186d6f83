#pragma once

#include <span>

#include "tools/simulate/scenario.hpp"

namespace triage::simulate {

// Each text is that of one --path, such as "4g.gz,rtt=100,backup". Throws SettingError.
std::vector<NarrowLink> read_paths(std::span<const std::string> texts, int usual_queue_kilobytes);

}  // namespace triage::simulate
