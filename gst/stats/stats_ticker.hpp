#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "gst/element/component.hpp"

namespace triage::gst {

// Posts an element's stats as a `triage-stats` message, at an interval of real time. It has a
// thread only once there is an interval.
class StatsTicker {
 public:
  explicit StatsTicker(const Component& owner) : owner_(owner) {}
  ~StatsTicker() { stop(); }
  StatsTicker(const StatsTicker&) = delete;
  StatsTicker& operator=(const StatsTicker&) = delete;

  // From any thread, at any time. Zero or less posts nothing.
  void set_interval(Duration interval);
  void start();
  void stop();

 private:
  void review();  // needs mutex_
  void run();

  const Component& owner_;
  std::mutex mutex_;
  std::condition_variable changed_;
  Duration interval_{};
  std::chrono::steady_clock::time_point next_;
  bool is_running_ = false;
  std::thread thread_;
};

}  // namespace triage::gst
