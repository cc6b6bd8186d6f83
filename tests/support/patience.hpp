#pragma once

#include <chrono>
#include <functional>
#include <thread>

namespace triage::test {

// Waits in real time, for long enough that a busy machine does not fail a test.
inline bool comes_true(const std::function<bool()>& condition) {
  for (int turns = 0; turns < 2000; ++turns) {
    if (condition()) {
      return true;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  return false;
}

}  // namespace triage::test
