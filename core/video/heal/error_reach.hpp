// An error spreads by a few rows a picture. So while a stream is decoded again, most slices of the
// next pictures would come out as they did the first time, and their pixels are simply kept.
#pragma once

#include "core/video/heal/delivery.hpp"
#include "core/video/heal/reference_log.hpp"

namespace triage::heal {

// What a timeline made of a delivery that gave it exactly one frame.
struct Outcome {
  SharedFrame frame;
  h264::Slice first;
  bool is_as_sent = false;  // nothing was concealed or renumbered
};

// The part of a frame that must be decoded again.
class Excerpt {
 public:
  explicit Excerpt(std::vector<bool> reached) : reached_(std::move(reached)) {}

  // The unit without the slices that are not needed. One always stays.
  video::AccessUnit cut(const video::AccessUnit& unit, const h264::Picture& picture) const;
  // Fills in the rest of a frame that was decoded from that.
  void complete(AVFrame& frame, const AVFrame& before) const;

 private:
  bool is_reached(int row) const { return row >= 0 && row < std::ssize(reached_) && reached_[row]; }

  std::vector<bool> reached_;  // by row of macroblocks
};

// Follows where a replay's reference frames differ from those of the timeline that it replaces.
class ErrorReach {
 public:
  // For a picture whose unit gave `before`. Nothing if all of it must be decoded.
  std::optional<Excerpt> excerpt_of(const h264::Picture& picture, const Outcome& before,
                                    std::span<const RowSpan> rows_read) const;
  // Takes each delivery of the replay.
  void compare(const std::optional<Outcome>& before, const std::optional<Outcome>& now);

 private:
  bool is_comparable_ = true;  // the two have the same references, but for their pixels
  std::vector<bool> changed_;  // by row of macroblocks, in any frame so far
};

}  // namespace triage::heal
