#pragma once

#include <functional>
#include <string>
#include <thread>
#include <vector>

#include "tools/bridge/status/console.hpp"

namespace triage::bridge {

// Runs the user's program with each new target bit rate, so that it can steer an encoder that the
// bridge cannot reach. One run follows another, each with the latest target.
class TargetProgram {
 public:
  // In kbit/s, or 0 while it is unknown. It is called on another thread.
  using Target = std::function<int()>;

  // `command` is split into words as a shell would, but no shell runs. Throws SettingError.
  TargetProgram(const std::string& command, Target target, Console& console);

 private:
  void watch(const std::stop_token& stop) const;
  // Returns why it has failed, or nothing.
  std::string run(int target, const std::stop_token& stop) const;

  std::vector<std::string> words_;
  Target target_;
  Console& console_;
  std::jthread thread_;
};

}  // namespace triage::bridge
