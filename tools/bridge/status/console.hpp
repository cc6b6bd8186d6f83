#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "core/base/time.hpp"
#include "tools/bridge/status/line_writer.hpp"

namespace triage::bridge {

// Standard error, for all threads: messages, and on a terminal the live lines below them. No call
// waits for the reader.
class Console {
 public:
  Console();
  // One stream's part of `whole`, which outlives it. Its lines start with `prefix`.
  Console(Console& whole, std::string prefix);
  ~Console();
  Console(const Console&) = delete;
  Console& operator=(const Console&) = delete;

  void say(const std::string& text);
  // For a fault that lasts or keeps coming back. The same words are held back for a while.
  void warn(const std::string& text);
  void show_live(std::vector<std::string> lines);

 private:
  // False if it is dropped. It needs mutex_.
  bool redraw(const std::string& message, std::vector<std::string> live);

  Console* whole_ = nullptr;
  std::string prefix_;
  std::optional<LineWriter> writer_;  // unless it is a part
  bool is_terminal_ = false;
  std::mutex mutex_;
  std::vector<std::string> live_;
  std::map<std::string, Time> warned_;
  std::size_t dropped_lines_ = 0;
};

}  // namespace triage::bridge
