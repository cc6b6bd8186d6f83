#pragma once

#include <condition_variable>
#include <mutex>
#include <stop_token>

#include "core/base/time.hpp"

namespace triage::bridge {

// Ends early if a stop is requested.
inline void sleep_for(Duration time, const std::stop_token& stop) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_for(lock, stop, time, [] { return false; });
}

}  // namespace triage::bridge
