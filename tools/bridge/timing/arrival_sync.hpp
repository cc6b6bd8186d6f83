#pragma once

#include <map>

#include "core/base/windowed_minimum.hpp"
#include "tools/bridge/frame.hpp"

namespace triage::bridge {

// Keeps sound and picture in step where only their arrivals relate them. Without sender reports,
// each track of RTP counts from its own first packet, by a clock of its own.
class ArrivalSync {
 public:
  // Moves the frame's times.
  void place(Frame& frame, Time arrival);

 private:
  // Two intervals hold a picture that no jitter has delayed, and a drift shows within them.
  struct Lateness : WindowedMinimum {
    Lateness() : WindowedMinimum(std::chrono::seconds(1), 2) {}
  };
  struct Sound {
    Lateness lateness;
    Duration shift{};
    std::optional<Time> compared_since;
    Duration usual{};  // by which it comes later than the pictures, as encoders differ
  };

  void follow_picture(Duration lateness, Time arrival);
  void follow_sound(Sound& sound, const Frame& frame, Time arrival) const;

  Lateness pictures_;
  Duration picture_shift_{};
  std::map<std::string, Sound> sounds_;
};

}  // namespace triage::bridge
