#pragma once

#include <functional>
#include <string>
#include <vector>

#include "gst/system/parallel.hpp"
#include "tools/support/command.hpp"

namespace triage::tools {

// A bar on standard error, where that is a terminal. It is wiped when the object goes.
class ProgressBar {
 public:
  explicit ProgressBar(std::string label);
  ~ProgressBar();
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;

  // From 0 to 1. Throws after an interrupt.
  void show(double done);

 private:
  std::string label_;
  bool is_visible_;
  int percent_ = -1;
};

// Runs the trials of method=exact on all cores, with a bar.
void run_with_progress(std::size_t count, const std::function<void(std::size_t)>& job);

// What `job` returns for each number below `count`, from all cores. Throws after an interrupt.
template <typename Job>
auto results_of(std::size_t count, const Job& job) {
  std::vector<decltype(job(count))> results(count);
  host::run_on_all_cores(
      count, [&](std::size_t index) { results[index] = job(index); },
      [](std::size_t) { stop_if_interrupted(); });
  return results;
}

}  // namespace triage::tools
