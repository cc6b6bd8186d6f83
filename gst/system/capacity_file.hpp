#pragma once

#include <filesystem>
#include <vector>

#include "core/base/time.hpp"

namespace triage::host {

// The delivery opportunities of a trace in Mahimahi's format, plain or in gzip. Throws
// SettingError.
std::vector<Duration> read_capacity_trace(const std::filesystem::path& path);

}  // namespace triage::host
