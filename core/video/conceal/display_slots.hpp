#pragma once

#include <deque>
#include <map>

#include "core/video/nal/sequence_format.hpp"

namespace triage::conceal {

using video::Order;

// The frames that were put out lately, in display order, and the stream's habits. From these
// follow the places where frames are missing.
class DisplaySlots {
 public:
  enum class Content { kNothing, kReal, kMade };

  struct Frame {
    Order order = 0;
    std::optional<Time> pts;
    bool is_reference = true;
    bool has_b_slices = false;
    Content content = Content::kReal;
  };

  // Forgets the frames and keeps the habits. Call it where order counts start again.
  // `usual_step` is the counts from one frame to the next, until the stream has shown its own.
  void restart(const video::SequenceFormat& format, Order usual_step);
  // Takes frames in decoding order.
  void add(const Frame& frame);
  // Learns from a frame, before add(), that follows a real one with nothing missing in between.
  void learn(const Frame& frame);

  // Ties the slots to the clock anew.
  void set_time(Order order, std::optional<Time> pts) { timed_ = pts ? Frame{order, pts} : timed_; }

  bool empty() const { return shown_.empty(); }
  Order latest() const { return shown_.rbegin()->first; }
  Order latest_reference() const { return latest_reference_; }
  Order step() const { return step_ == 0 ? usual_step_ : step_; }
  // Between reference frames that are displayed in turn, such as the P frames around B frames.
  Order anchor_distance() const;
  int depth() const { return declared_depth_.value_or(observed_depth_); }
  bool has_b_frames() const { return has_b_frames_; }
  // Whether B frames come only after a further anchor than the one that ends their run.
  bool sends_anchors_ahead() const { return observed_depth_ > 1 && !has_inner_references_; }
  bool has_inner_references() const { return has_inner_references_; }
  bool has_disposable_frames() const { return has_disposable_frames_; }

  std::optional<Duration> frame_duration() const;
  // Whether times have lately followed the counts closely enough to show a single missing frame.
  bool keeps_rate() const;
  // Whether they have done so without exception.
  bool never_pauses() const { return frame_duration() && odd_intervals() == 0; }
  // The time between the frames around an empty slot, as a share of what their counts call for.
  // Nothing unless the stream keeps its rate.
  std::optional<double> room_at(Order order) const;
  std::optional<Order> order_at(std::optional<Time> pts) const;
  // At the stream's rate, but always between the times of the frames on either side.
  std::optional<Time> time_at(Order order) const;
  // The learned one, or else the stream's own word, or else a usual one.
  Duration likely_frame_duration() const { return frame_duration().value_or(declared_duration_); }

  Content content(Order order) const {
    return shown_.contains(order) ? shown_.at(order).content : Content::kNothing;
  }
  // Whether a frame of the stream could still belong there.
  bool is_plausible(Order order) const;
  // The empty slots below `end` that are still open, ascending.
  std::vector<Order> open_below(Order end) const;
  // The slots that would close if a frame at `next` came now.
  std::vector<Order> closing_at(Order next) const;

 private:
  int shown_after(Order order) const;
  std::ptrdiff_t odd_intervals() const;

  std::map<Order, Frame> shown_;
  std::optional<Frame> previous_;
  std::optional<Frame> arriving_;  // the latest that was learned from
  std::optional<Frame> timed_;     // the latest frame that had a time
  Order latest_reference_ = 0;

  Order step_ = 0;
  Order usual_step_ = 2;
  std::deque<Order> anchor_distances_;
  bool has_inner_references_ = false;
  Duration declared_duration_{};
  std::optional<int> declared_depth_;
  int observed_depth_ = 0;
  bool has_b_frames_ = false;
  bool has_disposable_frames_ = false;
  std::deque<double> seconds_an_order_;
};

}  // namespace triage::conceal
