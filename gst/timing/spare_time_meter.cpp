#include "gst/timing/spare_time_meter.hpp"

#include <ctime>
#include <fstream>

namespace triage::gst {
namespace {

using namespace std::chrono_literals;

// The share of a stretch of video that the thread may spend on it.
struct Limit {
  Duration stretch;
  double most_busy;
};
// A thread that is busier holds pictures up after each keyframe. The stretch is a usual GOP.
constexpr Limit kToGoOn = {1s, 0.6};
// Copies take about as long as the importance estimate, so they must have room to double the work.
constexpr Limit kToBegin = {3s, kToGoOn.most_busy / 2};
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

void SpareTimeMeter::reset() {
  stretch_ = {};
  busy_before_.reset();
  has_spare_time_ = false;
}

bool SpareTimeMeter::note_picture(Duration interval) {
  if (!busy_before_) {
    busy_before_ = busy_time_();
    return false;
  }
  const Limit& limit = has_spare_time_ ? kToGoOn : kToBegin;
  stretch_ += interval;
  if (stretch_ < limit.stretch) {
    return false;
  }
  const Duration busy = busy_time_();
  const double share = to_seconds(busy - *busy_before_) / to_seconds(stretch_);
  busy_before_ = busy;
  stretch_ = {};
  // After a flush, another thread may stream, with a count of its own.
  if (share < 0) {
    return false;
  }
  const bool has_room = share < limit.most_busy;
  return has_spare_time_.exchange(has_room) != has_room;
}

}  // namespace triage::gst
