#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "core/base/time.hpp"

namespace triage::udp {

// The network goes on while a pipeline pauses or seeks, so it has the system's steady clock.
Time steady_now();

// Calls a function on a thread of its own when a deadline has come.
class Timer {
 public:
  // `ring` must not throw. It may call set().
  explicit Timer(std::function<void()> ring) : ring_(std::move(ring)), thread_([this] { run(); }) {}
  ~Timer() { stop(); }
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;

  // Replaces the deadline.
  void set(std::optional<Time> deadline);
  // Nothing rings once this returns.
  void stop();

 private:
  void run();

  std::function<void()> ring_;
  std::mutex mutex_;  // taken last
  std::condition_variable changed_;
  std::optional<Time> deadline_;
  bool is_stopping_ = false;
  std::thread thread_;
};

}  // namespace triage::udp
