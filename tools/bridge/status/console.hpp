#pragma once

#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "core/base/time.hpp"

namespace triage::bridge {

// Standard error, for all threads: messages, and on a terminal the live lines below them.
class Console {
 public:
  Console();
  ~Console();
  Console(const Console&) = delete;
  Console& operator=(const Console&) = delete;

  void say(const std::string& text);
  // For a fault that lasts or keeps coming back. The same words are held back for a while.
  void warn(const std::string& text);
  void show_live(std::vector<std::string> lines);

 private:
  void redraw(const std::string& message, std::vector<std::string> live);  // needs mutex_

  bool is_terminal_;
  std::mutex mutex_;
  std::vector<std::string> live_;
  std::map<std::string, Time> warned_;
};

}  // namespace triage::bridge
