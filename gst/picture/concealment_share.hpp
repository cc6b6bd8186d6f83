#pragma once

#include <ctime>
#include <functional>
#include <mutex>
#include <thread>

#include "core/video/conceal/shared_budget.hpp"
#include "net/clock.hpp"

namespace triage::gst {

// One concealer's part in the budget of its process.
class ConcealmentShare {
 public:
  ConcealmentShare() {
    with_budget([](conceal::SharedBudget& budget) { budget.join(); });
  }
  ~ConcealmentShare() {
    with_budget([](conceal::SharedBudget& budget) { budget.leave(); });
  }
  ConcealmentShare(const ConcealmentShare&) = delete;
  ConcealmentShare& operator=(const ConcealmentShare&) = delete;

  // Call it before each picture, on the thread that conceals. It says whether to hurry.
  bool begin() {
    bool is_spent = false;
    with_budget(
        [&](conceal::SharedBudget& budget) { is_spent = budget.is_spent(udp::steady_now()); });
    began_ = thread_time();
    return is_spent;
  }

  // Pays for the work since then.
  void pay() const {
    const Duration work = thread_time() - began_;
    with_budget([work](conceal::SharedBudget& budget) { budget.spend(work); });
  }

 private:
  static void with_budget(const std::function<void(conceal::SharedBudget&)>& use) {
    static std::mutex mutex;
    static conceal::SharedBudget budget(
        static_cast<int>(std::max(std::thread::hardware_concurrency(), 1U)));
    const std::scoped_lock lock(mutex);
    use(budget);
  }

  static Duration thread_time() {
    timespec time{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
  }

  Duration began_{};
};

}  // namespace triage::gst
