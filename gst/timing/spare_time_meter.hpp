// Whether the streaming thread has the time to make coarse copies of large pictures.
#pragma once

#include <atomic>
#include <functional>
#include <optional>

#include "core/base/time.hpp"

namespace triage::gst {

// How long the calling thread has run, plus several times how long it has waited for a processor.
Duration busy_time_of_thread();

class SpareTimeMeter {
 public:
  explicit SpareTimeMeter(std::function<Duration()> busy_time = busy_time_of_thread)
      : busy_time_(std::move(busy_time)) {}

  // For a new stream.
  void reset();
  // For the streaming thread, at each picture. Returns whether has_spare_time() has changed.
  bool note_picture(Duration interval);
  // For any thread.
  bool has_spare_time() const { return has_spare_time_; }

 private:
  std::function<Duration()> busy_time_;
  Duration stretch_{};  // of video, since the busy time was last read
  std::optional<Duration> busy_before_;
  std::atomic<bool> has_spare_time_ = false;
};

}  // namespace triage::gst
