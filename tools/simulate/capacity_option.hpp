#pragma once

#include "tools/simulate/scenario.hpp"

namespace triage::simulate {

// `capacity` is a rate, steps or the name of a trace. Throws SettingError.
NarrowLink read_narrow_link(const std::string& capacity, int queue_kilobytes);

}  // namespace triage::simulate
