#include "gst/support/copy_guard.hpp"

#include <algorithm>
#include <ctime>
#include <fstream>
#include <utility>

namespace triage::gst {
namespace {

using namespace std::chrono_literals;

// Reading the kernel's counts costs as much as sending a picture.
constexpr Duration kMeasuringInterval = 500ms;
// Of the time between pictures. A thread that is busier holds pictures up after each keyframe.
constexpr double kMostBusy = 0.6;
constexpr Duration kMostBehind = 80ms;  // more than one large keyframe costs
// Copies take about as long as the importance estimate, so they must have room to double the work.
constexpr double kMostBusyAtRest = kMostBusy / 2;
constexpr Duration kRest = 3s;  // of video: some keyframes, whose cost is the highest
// A thread waits only where no core is free, and then its copies take their time from other work.
constexpr int kWeightOfWaiting = 4;

}  // namespace

Duration busy_time_of_thread() {
  std::int64_t running = 0;
  std::int64_t waiting = 0;
  if (std::ifstream("/proc/thread-self/schedstat") >> running >> waiting && running > 0) {
    return Duration(running + kWeightOfWaiting * waiting);
  }
  // Some kernels are built without those counts.
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

bool CopyGuard::note_picture(Duration interval) {
  unmeasured_ += interval;
  if (last_busy_time_ && unmeasured_ < kMeasuringInterval) {
    return false;
  }
  const Duration video = std::exchange(unmeasured_, {});
  const Duration busy_time = busy_time_();
  const Duration last = std::exchange(last_busy_time_, busy_time).value_or(busy_time);
  // After a flush, another thread may stream, with a count of its own.
  const Duration cost = std::max(busy_time - last, Duration());
  const bool changes = has_spare_time_ ? falls_behind(cost, video) : has_rested(cost, video);
  if (changes) {
    has_spare_time_ = !has_spare_time_;
    behind_ = {};
  }
  return changes;
}

bool CopyGuard::falls_behind(Duration cost, Duration interval) {
  behind_ = std::max(behind_ + cost - from_seconds(kMostBusy * to_seconds(interval)), Duration());
  return behind_ > kMostBehind;
}

bool CopyGuard::has_rested(Duration cost, Duration interval) {
  rest_ += interval;
  busy_in_rest_ += cost;
  if (rest_ < kRest) {
    return false;
  }
  const double share = to_seconds(std::exchange(busy_in_rest_, {})) / to_seconds(rest_);
  rest_ = {};
  return share < kMostBusyAtRest;
}

}  // namespace triage::gst
