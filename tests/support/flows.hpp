#pragma once

#include "sim/flow.hpp"

namespace triage::test {

// A camera of about 1.1 Mbit/s that obeys nothing, with a keyframe each second. The round trip is
// in milliseconds, and both directions lose alike.
inline sim::FlowSettings camera_over(const transport::SendSettings& sender, double loss_percent,
                                     int round_trip, double receiver_drift = 0,
                                     const transport::StreamIdentity& identity = {}) {
  const channel::LinkSettings link = {loss_percent, 1, std::chrono::milliseconds(round_trip / 2)};
  return {.sender = sender,
          .encoder = {.gop = 30, .keyframe_factor = 5, .fixed_slices = {1050, 1050, 1050, 1050}},
          .is_steered = false,
          .forward = link,
          .back = link,
          .receiver_drift = receiver_drift,
          .identity = identity,
          .link_seed = 1};
}

}  // namespace triage::test
