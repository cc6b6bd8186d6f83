#pragma once

#include "core/rtp/protect/scheme.hpp"

namespace triage::transport {

// Takes the units of one picture, and discards the slices whose bytes buy more elsewhere or that
// the link cannot carry. It records the picture's demand. `timestamp` names it in the log.
void trim(std::vector<Unit>& units, std::uint32_t timestamp, ProtectionContext& context);

}  // namespace triage::transport
