// Works out what is missing before a frame, from its counts and its time. A lost IDR and a long
// outage look alike here: the counts no longer fit, and the time says where the frame belongs.
#pragma once

#include "core/video/conceal/display_slots.hpp"
#include "core/video/h264/sps.hpp"

namespace triage::conceal {

// Who takes the pictures. A viewer waits for the picture after a gap while the made ones are
// written and decoded, and gains nothing from those whose time has passed.
enum class Audience { kRecorder, kViewer };
// Pictures for which a viewer keeps the last good one. A stream with no keyframe by then may have
// none.
constexpr int kLongestHold = 300;

// The frame after the gap.
struct GapEnd {
  const h264::Sps& sps;
  int frame_num_gap = 0;
  int frame_num_as_sent = 0;
  int order_lsb = 0;
  int order_lsb_as_sent = 0;
  Order order_by_header = 0;  // if no wrap was missed
  std::optional<Time> pts;
  bool has_b_slices = false;
};

struct GapPlan {
  Order order = 0;                // of the frame after the gap
  std::vector<Order> references;  // the reference frames to make, in decoding order
};

// The most frames that are made for one gap.
int most_frames_a_gap(const video::SequenceFormat& format);

// The longest gap that is filled for a viewer, in order counts.
Order longest_viewed_gap(const DisplaySlots& slots);
// Whether a gap that ends at this place is too long to be filled for a viewer.
bool is_outage(Order end, const DisplaySlots& slots);

// `slots` is not empty.
GapPlan plan_gap(const GapEnd& end, const DisplaySlots& slots, Audience audience);

}  // namespace triage::conceal
