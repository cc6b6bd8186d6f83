#pragma once

#include <deque>
#include <memory>
#include <set>

#include "core/video/decode/decoder.hpp"

namespace triage::heal {

using SharedFrame = std::shared_ptr<const AVFrame>;

// In units. What is older has lost its way into a fresh decoder.
constexpr std::size_t kLongestLog = 600;

// The tag under which the frame of a blank unit comes out. It is its own inverse.
constexpr std::int64_t blank_tag(std::int64_t tag) {
  return -tag - 1;
}

// The units that bring a drained decoder to an earlier state.
class Restoration {
 public:
  struct Step {
    std::shared_ptr<const video::AccessUnit> setup;  // the parameter sets in force
    std::shared_ptr<const video::AccessUnit> unit;   // null for a step that only brings those
    std::int64_t tag = 0;
    SharedFrame pixels;      // that its frame is to have
    bool is_costly = false;  // it is decoded for its motion
  };

  void add_first(Step step) { steps_.push_front(std::move(step)); }
  void add_last(Step step) { steps_.push_back(std::move(step)); }

  // The calls of advance() that are left. Each decodes about one picture.
  std::size_t steps_left() const;
  // Returns the frame that has taken each step's pixels, by the frame that had them.
  std::vector<std::pair<const AVFrame*, SharedFrame>> advance(video::Decoder& decoder);
  // The tags of the frames that the decoder now holds for display.
  const std::set<std::int64_t>& held() const { return held_; }

 private:
  std::deque<Step> steps_;
  std::shared_ptr<const video::AccessUnit> setup_;  // that the decoder has
  std::shared_ptr<AVFrame> frame_;                  // the latest
  std::set<std::int64_t> held_;
};

}  // namespace triage::heal
