#pragma once

#include "core/video/coarse/requantiser.hpp"

namespace triage::coarse {

// What each coarseness would do, estimated without coding anything. Only senders use it, so it is
// no part of the wire format.
struct Forecast {
  std::array<double, kMotionOnly + 1> saved_bytes{};
  std::array<double, kMotionOnly + 1> error{};  // mean squared, in luma, over the whole picture

  void add(const h264::Slice& slice, const h264::SliceData& data, ByteCount size);
};

}  // namespace triage::coarse
