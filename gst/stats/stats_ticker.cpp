#include "gst/stats/stats_ticker.hpp"

#include <algorithm>

namespace triage::gst {

void StatsTicker::set_interval(Duration interval) {
  const std::lock_guard lock(mutex_);
  interval_ = interval;
  review();
}

void StatsTicker::start() {
  const std::lock_guard lock(mutex_);
  is_running_ = true;
  review();
}

void StatsTicker::stop() {
  std::unique_lock lock(mutex_);
  is_running_ = false;
  changed_.notify_all();
  std::thread thread = std::move(thread_);
  lock.unlock();
  if (thread.joinable()) {
    thread.join();
  }
}

void StatsTicker::review() {
  next_ = std::chrono::steady_clock::now() + interval_;
  if (is_running_ && interval_ > Duration() && !thread_.joinable()) {
    thread_ = std::thread(&StatsTicker::run, this);
  }
  changed_.notify_all();
}

void StatsTicker::run() {
  std::unique_lock lock(mutex_);
  while (is_running_) {
    const auto now = std::chrono::steady_clock::now();
    if (interval_ <= Duration()) {
      changed_.wait(lock);
    } else if (now < next_) {
      changed_.wait_for(lock, next_ - now);
    } else {
      next_ = std::max(next_ + interval_, now + interval_ / 2);
      lock.unlock();
      StructurePtr stats = owner_.stats();
      gst_structure_set_name(stats.get(), "triage-stats");
      gst_element_post_message(
          owner_.element(), gst_message_new_element(GST_OBJECT(owner_.element()), stats.release()));
      lock.lock();
    }
  }
}

}  // namespace triage::gst
