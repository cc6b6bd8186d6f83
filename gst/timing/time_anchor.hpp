#pragma once

#include <algorithm>
#include <mutex>

#include "core/base/time.hpp"

namespace triage::gst {

// Ties a sink's running time to the steady clock. Running time stands still in a pause and starts
// again at a seek, while RTP's time goes on. All pads share it, so that they stay in step.
class TimeAnchor {
 public:
  // The next buffer on any pad anchors it anew.
  void lift() {
    const std::lock_guard lock(mutex_);
    is_anchored_ = false;
  }

  // What to add to the times of a buffer that is sent now.
  Duration shift_for(Time running, Duration duration, Time now) {
    const std::lock_guard lock(mutex_);
    if (!is_anchored_) {
      shift_ = std::max(now, latest_ + duration) - running;
      is_anchored_ = true;
    }
    latest_ = running + shift_;
    return shift_;
  }

 private:
  std::mutex mutex_;
  bool is_anchored_ = false;
  Duration shift_{};
  Time latest_;
};

}  // namespace triage::gst
