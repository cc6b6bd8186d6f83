#include "gst/udp/timer.hpp"

namespace triage::udp {

Time steady_now() {
  return Time(std::chrono::steady_clock::now().time_since_epoch());
}

void Timer::set(std::optional<Time> deadline) {
  const std::lock_guard lock(mutex_);
  if (deadline && (!deadline_ || *deadline < *deadline_)) {
    changed_.notify_one();
  }
  deadline_ = deadline;
}

void Timer::stop() {
  {
    const std::lock_guard lock(mutex_);
    is_stopping_ = true;
    changed_.notify_one();
  }
  if (thread_.joinable()) {
    thread_.join();
  }
}

void Timer::run() {
  std::unique_lock lock(mutex_);
  while (!is_stopping_) {
    if (!deadline_) {
      changed_.wait(lock);
    } else if (const Time now = steady_now(); *deadline_ > now) {
      changed_.wait_for(lock, *deadline_ - now);
    } else {
      deadline_.reset();
      lock.unlock();
      ring_();
      lock.lock();
    }
  }
}

}  // namespace triage::udp
