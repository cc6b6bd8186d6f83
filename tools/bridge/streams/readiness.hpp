#pragma once

#include <poll.h>

#include "core/base/time.hpp"

namespace triage::bridge {

// Whether a descriptor gets one of poll's `events` in time, or has ended or failed.
inline bool is_ready(int descriptor, short events, Duration patience) {
  pollfd entry = {.fd = descriptor, .events = events};
  const auto timeout = std::chrono::ceil<std::chrono::milliseconds>(patience);
  return poll(&entry, 1, static_cast<int>(timeout.count())) > 0;
}

}  // namespace triage::bridge
