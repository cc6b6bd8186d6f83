#include "tools/support/progress.hpp"

#include <unistd.h>

#include <algorithm>
#include <iostream>

namespace triage::tools {

ProgressBar::ProgressBar(std::string label)
    : label_(std::move(label)), is_visible_(isatty(STDERR_FILENO) != 0) {}

ProgressBar::~ProgressBar() {
  if (is_visible_ && percent_ >= 0) {
    std::cerr << "\r\033[K";
  }
}

void ProgressBar::show(double done) {
  constexpr int kWidth = 40;
  stop_if_interrupted();
  const int percent = static_cast<int>(100 * std::clamp(done, 0.0, 1.0));
  if (is_visible_ && percent != percent_) {
    percent_ = percent;
    const int filled = percent * kWidth / 100;
    std::cerr << '\r' << label_ << " [" << std::string(filled, '#')
              << std::string(kWidth - filled, ' ') << "] " << percent << "%\033[K";
  }
}

void run_with_progress(std::size_t count, const std::function<void(std::size_t)>& job) {
  ProgressBar bar("Measuring a GOP of " + std::to_string(count) + " slices");
  host::run_on_all_cores(count, job, [&](std::size_t done) {
    bar.show(static_cast<double>(done) / static_cast<double>(count));
  });
}

}  // namespace triage::tools
