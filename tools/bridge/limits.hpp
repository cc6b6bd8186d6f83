// What the command line and the settings file both keep to.
#pragma once

#include "core/base/setting_error.hpp"

namespace triage::bridge {

constexpr std::size_t kMostOutputs = 16;
constexpr SettingRange kSegmentRange = {"segment", 0, 86'400, "seconds, or 0 for one file"};

}  // namespace triage::bridge
