// Whether the streaming thread has the time to make coarse copies of large pictures.
#pragma once

#include <atomic>
#include <functional>
#include <optional>

#include "core/base/time.hpp"

namespace triage::gst {

// How long the calling thread has run, plus several times how long it has waited for a processor.
Duration busy_time_of_thread();

class CopyGuard {
 public:
  explicit CopyGuard(std::function<Duration()> busy_time = busy_time_of_thread)
      : busy_time_(std::move(busy_time)) {}

  // For the streaming thread, at each picture. Returns whether has_spare_time() has changed.
  bool note_picture(Duration interval);
  // For any thread.
  bool has_spare_time() const { return has_spare_time_; }

 private:
  bool falls_behind(Duration cost, Duration interval);
  bool has_rested(Duration cost, Duration interval);

  std::function<Duration()> busy_time_;
  Duration unmeasured_{};  // of video, since the busy time was last read
  std::optional<Duration> last_busy_time_;
  Duration behind_{};
  Duration rest_{};
  Duration busy_in_rest_{};
  std::atomic<bool> has_spare_time_ = false;
};

}  // namespace triage::gst
