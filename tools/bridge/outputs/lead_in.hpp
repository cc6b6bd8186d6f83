#pragma once

#include <deque>
#include <utility>

#include "tools/bridge/frame.hpp"

namespace triage::bridge {

// The first frames of an output: from a picture that it can start with, and the sound and data that
// came just before that.
class LeadIn {
 public:
  // A recording keeps what it can, and any other output starts cleanly.
  explicit LeadIn(bool needs_keyframe) : needs_keyframe_(needs_keyframe) {}

  void add(Frame frame) {
    constexpr Duration kLongestLead = std::chrono::seconds(1);  // of sound, in any container
    if (frame.is(Track::Kind::kVideo) && !header_) {
      header_ = frame.is_key || !needs_keyframe_ ? frame.header : nullptr;
      if (!header_) {
        return;
      }
    }
    frames_.push_back(std::move(frame));
    while (!header_ && (length() > kLongestLead || is_full())) {
      frames_.pop_front();
    }
  }

  // Null until it has such a picture.
  const std::shared_ptr<const VideoHeader>& header() const { return header_; }
  Duration length() const { return frames_.back().dts - frames_.front().dts; }
  bool is_full() const {
    constexpr std::size_t kMostFrames = 1024;  // more than all tracks have in some seconds
    return frames_.size() >= kMostFrames;
  }
  std::deque<Frame> take() {
    header_.reset();
    return std::exchange(frames_, {});
  }

 private:
  bool needs_keyframe_;
  std::shared_ptr<const VideoHeader> header_;
  std::deque<Frame> frames_;
};

}  // namespace triage::bridge
