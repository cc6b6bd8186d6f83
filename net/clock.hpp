#pragma once

#include "core/base/time.hpp"

namespace triage::udp {

// The network goes on while a pipeline pauses or seeks, so it has the system's steady clock.
inline Time steady_now() {
  return Time(std::chrono::steady_clock::now().time_since_epoch());
}

}  // namespace triage::udp
