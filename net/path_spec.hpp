// The `paths` property, such as "wwan0,192.168.8.2@500,eth0@backup".
#pragma once

#include "core/link/call/settings.hpp"

namespace triage::udp {

using link::PathSpec;

// Empty for an empty text. Throws SettingError.
std::vector<PathSpec> parse_paths(const std::string& text);

}  // namespace triage::udp
