// The settings file of `serve`. docs/serve.md is the specification.
#pragma once

#include "tools/serve/fleet.hpp"

namespace triage::serve {

// Both throw SettingError, which names the file, the line, the cause and the cure, and no secret.
Fleet read_fleet(const std::filesystem::path& path);
Fleet parse_fleet(std::string_view bytes, const std::string& file_name);

}  // namespace triage::serve
