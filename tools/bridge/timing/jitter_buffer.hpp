#pragma once

#include <optional>

#include "core/base/windowed_minimum.hpp"
#include "tools/bridge/frame.hpp"

namespace triage::bridge {

// Finds the delay at which a live source's frames can leave evenly, with sound beside its pictures.
// Muxers send in bursts, and sound up to a second behind, which would use up the link's latency.
// The delay follows the latest arrivals both ways, so a drifting clock piles nothing up.
class JitterBuffer {
 public:
  // For the start of a stream. If it has sound, each kind waits to see how late the other is.
  void restart(bool has_sound);
  void take(const Frame& frame, Time arrival);
  // From a frame's decoding time to its departure.
  Duration delay() const;

 private:
  struct Picture {
    Time dts;
    Time arrival;

    Duration lateness() const { return arrival - dts; }
  };

  void take_picture(const Picture& picture);
  void note(Duration lateness, Time arrival);

  std::optional<Picture> first_;
  std::optional<Picture> first_sound_;  // if it came before that
  Picture latest_;
  Duration delay_{};
  // Of the lateness, negated. An interval holds a keyframe, whose size makes it the latest picture.
  WindowedMinimum earliness_{std::chrono::seconds(5), 2};
  bool awaits_sound_ = false;
  bool has_waited_in_vain_ = false;  // and not yet worked that off
};

}  // namespace triage::bridge
