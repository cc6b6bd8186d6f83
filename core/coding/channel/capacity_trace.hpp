// Mahimahi's trace format: a line for each 1500 bytes that may leave, with its time in
// milliseconds.
#pragma once

#include <string>
#include <vector>

#include "core/base/time.hpp"

namespace triage::channel {

// The times of the delivery opportunities. Throws SettingError, which names the file as `name`.
std::vector<Duration> parse_capacity_trace(std::string bytes, const std::string& name);

}  // namespace triage::channel
