#pragma once

#include <map>
#include <optional>

#include "tools/bridge/frame.hpp"

namespace triage::bridge {

// Joins a source's timestamps into one line across its discontinuities and restarts. The pictures
// set a shift, and all tracks take it, so their spacing and their sync stay exactly the source's.
class Splicer {
 public:
  // A step forward counts as a discontinuity if it passes the time between arrivals by this much.
  explicit Splicer(Duration longest_gap) : longest_gap_(longest_gap) {}

  // Moves the frame's times. The very first is placed at its arrival. Returns false for sound that
  // a splice has laid over earlier sound, and that should be dropped.
  [[nodiscard]] bool place(Frame& frame, Time arrival);
  // The next timestamps have nothing to do with the last.
  void restart();

 private:
  struct Picture {
    Time dts;
    Time arrival;  // as it would have been if nothing had held the picture up
    Duration step{};
  };
  struct Sound {
    Time end;
    Duration shift{};
  };

  Time expected_at(Time arrival) const;
  void follow_picture(const Frame& frame, Time arrival);
  Duration shift_beside_pictures(const Frame& frame, Time arrival);

  Duration longest_gap_;
  std::optional<Picture> picture_;  // the latest, which outlasts a restart
  std::optional<Duration> shift_;
  bool has_run_picture_ = false;
  std::map<std::string, Sound> sounds_;
};

}  // namespace triage::bridge
