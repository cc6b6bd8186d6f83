// What a sequence parameter set of either codec says of its pictures.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>

#include "core/base/picture_size.hpp"
#include "core/base/time.hpp"

namespace triage::video {

// A picture's place in display order. Most H.264 streams count two for each frame, and H.265 one.
using Order = std::int64_t;

// A macroblock is 16 by 16 samples, and measures area in H.265 too. Level 6.2 of H.264 allows
// 139,264 of them, and 1,055 on a side.
constexpr int kMacroblockSide = 16;
constexpr int kMostMacroblocks = 262'144;
constexpr int kMostMacroblocksASide = 2048;
constexpr int kMostReferenceFrames = 16;

// The count nearest to `reference` that is `lsb` modulo `cycle`, which is a power of two.
constexpr Order nearest_order(Order reference, Order lsb, int cycle) {
  const Order ahead = (lsb - reference) & (cycle - 1);
  return reference + (ahead > cycle / 2 ? ahead - cycle : ahead);
}

struct FrameRate {
  std::int64_t frames = 0;
  std::int64_t seconds = 1;

  // Streams of variable rate state their clock's tick, which is no frame rate: 0.1 to 500 are.
  std::optional<Duration> frame_duration() const {
    const double each = frames > 0 ? static_cast<double>(seconds) / static_cast<double>(frames) : 0;
    return each > 0.002 && each <= 10 ? std::optional(from_seconds(each)) : std::nullopt;
  }
};

struct SequenceFormat {
  PictureSize size;   // after cropping
  PictureSize coded;  // before it
  FrameRate rate;
  // The most frames that precede another in decoding order and follow it in display order, where
  // the stream says so.
  std::optional<int> reorder_depth;
  bool may_have_b_pictures = true;  // by its profile
  bool may_have_fields = false;

  int columns() const { return (coded.width + kMacroblockSide - 1) / kMacroblockSide; }
  int rows() const { return (coded.height + kMacroblockSide - 1) / kMacroblockSide; }
  int macroblocks() const { return columns() * rows(); }
  bool is_too_large() const {
    return std::max(columns(), rows()) > kMostMacroblocksASide || macroblocks() > kMostMacroblocks;
  }
};

// For the user whose stream is too large.
inline std::string describe_oversized(const SequenceFormat& format) {
  return "pictures of " + std::to_string(format.size.width) + "x" +
         std::to_string(format.size.height) + " are past the limit of " +
         std::to_string(kMostMacroblocks) + " macroblocks and " +
         std::to_string(kMacroblockSide * kMostMacroblocksASide) +
         " samples a side: scale the video down";
}

}  // namespace triage::video
