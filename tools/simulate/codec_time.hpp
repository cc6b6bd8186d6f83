#pragma once

#include <atomic>
#include <ctime>

namespace triage::simulate {

// The processor time that the program has spent in libavcodec and in the estimates: the part of a
// simulation that cannot be saved.
inline std::atomic<double> codec_seconds = 0;

inline double seconds_on(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
}

template <typename Work>
auto in_codec(Work work) {
  const double began = seconds_on(CLOCK_THREAD_CPUTIME_ID);
  auto result = work();
  codec_seconds += seconds_on(CLOCK_THREAD_CPUTIME_ID) - began;
  return result;
}

}  // namespace triage::simulate
