#pragma once

#include <map>

#include "core/video/stream/outline.hpp"

namespace triage::video {

// Gives times to pictures that lack them, as those of a raw file do. Decoding times follow the
// frame rate, and presentation times follow the order counts.
class Timestamper {
 public:
  static constexpr Duration kDefaultFrameDuration = std::chrono::milliseconds(40);  // as in FFmpeg

  // Overrides the stream's own rate.
  void set_frame_duration(std::optional<Duration> duration) { frame_duration_ = duration; }

  // Takes every unit in order. The result has all three parts.
  Timing stamp(const Outline& unit, const Timing& known);

 private:
  Duration frame_duration(const Outline& unit, const Timing& known) const;
  Time decoding_time(std::optional<Time> pts, Duration frame);
  Time presentation_time(const PictureOutline& picture, Codec codec, Time dts, Duration frame);
  Time leading_time(Time keyframe, Duration lead, Duration frame);

  std::optional<Duration> frame_duration_;
  Time next_dts_;
  bool has_reordered_ = false;
  std::optional<Time> latest_pts_;
  std::map<Order, Time> shown_;  // the pictures since the latest IDR that are displayed last
  bool has_odd_orders_ = false;
  std::optional<Time> earlier_end_;  // the last time before the latest IDR's
  Duration owed_{};                  // the time that its leading pictures lacked
};

}  // namespace triage::video
