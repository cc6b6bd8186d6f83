#pragma once

#include <algorithm>
#include <condition_variable>
#include <map>
#include <mutex>
#include <optional>
#include <vector>

#include "tools/bridge/frame.hpp"

namespace triage::bridge {

// When a frame from a receiver is due. Frames leave at their own pace, and not at the pace of their
// repair. A stray time must not hold up those behind it.
inline Time due_after_latency(Time dts, Duration latency, Time now) {
  constexpr Duration kEarliest = std::chrono::seconds(1);  // a receiver itself gives way at 350 ms
  return std::clamp(dts + latency, now, now + latency + kEarliest);
}

// Frames on their way from the input's thread to the output's, each waiting for its time.
class Schedule {
 public:
  struct Limits {
    // Twice the longest latency at 50 Mbit/s, with an allowance for each frame's bookkeeping.
    ByteCount bytes{128 << 20};
    // Longer than a player takes to start reading. Frames that are later still are not live.
    Duration lateness = std::chrono::seconds(5);
  };

  Schedule() = default;
  explicit Schedule(Limits limits) : limits_(limits) {}

  // Never waits. A track's frames stay in order, whatever their times.
  void push(Frame frame, Time due);
  // For data that belongs to no picture. It takes the time of those that leave now.
  void push_now(Frame frame);
  // Is added to all times, also of the frames that already wait.
  void set_delay(Duration delay);
  // Whatever is pushed later is dropped.
  void close();
  // The frames that wait are all due now, or are forgotten.
  void hurry();
  void clear();
  void clear_pictures();

  // The next frame, if one falls due within `patience`.
  // With a `step`, frames fall due only at its multiples, so that one wake serves several.
  std::optional<Frame> pop(Duration patience, Duration step = {});
  // The tracks that were new since the last call. They are known before their frames are due.
  std::vector<TrackPtr> take_new_tracks();
  // Whether a limit has cost frames since the last call.
  bool take_overflow();
  bool has_ended() const;

 private:
  struct Latest {
    TrackPtr track;
    Time due;
  };

  // Both need mutex_.
  void add(Frame frame, Time due);
  Frame take_first();

  Limits limits_;
  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::multimap<Time, Frame> frames_;
  std::map<std::string, Latest> latest_;  // by the track's name, as is the next
  std::map<std::string, TrackPtr> new_tracks_;
  ByteCount bytes_;
  Duration delay_{};
  bool has_overflowed_ = false;
  bool is_closed_ = false;
  bool is_hurried_ = false;
};

}  // namespace triage::bridge
