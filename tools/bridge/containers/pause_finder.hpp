#pragma once

#include <optional>

#include "core/base/time.hpp"

namespace triage::bridge {

// A demuxer knows that a picture is whole when the next one starts, which on a still screen may be
// minutes later. This tells it sooner: the video has paused while the other tracks go on.
class PauseFinder {
 public:
  // Longer than between the pictures of any usual stream, and short beside a latency.
  static constexpr Duration kPause = std::chrono::milliseconds(70);

  void note_video() {
    holds_picture_ = true;
    first_other_.reset();
  }
  // A network that stalls in the middle of a picture brings the rest at once with the others.
  void note_other(Time now) {
    first_other_ = first_other_.value_or(now);
    latest_other_ = now;
  }
  void note_flushed() { holds_picture_ = false; }

  bool holds_picture() const { return holds_picture_; }
  bool has_paused() const {
    return holds_picture_ && first_other_ && latest_other_ - *first_other_ >= kPause;
  }

 private:
  bool holds_picture_ = false;
  std::optional<Time> first_other_;
  Time latest_other_;
};

}  // namespace triage::bridge
