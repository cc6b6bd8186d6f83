#pragma once

#include <algorithm>
#include <utility>

#include "core/base/time.hpp"

namespace triage::transport {

// When a sender's status is due: regularly, and as a probe after a picture. Only a later packet
// shows the loss of a picture's last, so a probe stands in where none comes in time.
class StatusSchedule {
 public:
  bool has_started() const { return next_.has_value(); }
  std::optional<Time> next() const { return next_; }
  std::optional<Time> next_probe() const { return next_probe_; }

  // The first few pictures each have a status, in case one is lost. Of two at one instant, a
  // receiver would take the second for a replay.
  void note_picture(std::optional<Time> first_probe, Time now) {
    if (opening_pictures_ > 0) {
      --opening_pictures_;
      next_ = std::max(now, last_ + Duration(1));
    }
    next_probe_ = first_probe;
    probes_left_ = kRepeats;
  }

  // Without pictures, sound and data start the statuses.
  void note_track(Time now) {
    if (opening_frames_ > 0) {
      --opening_frames_;
      next_ = earliest({next_, std::max(now, last_ + kShortestInterval)});
    }
  }

  void hurry(Time now) { next_ = std::max(now, last_ + kShortestInterval); }
  // While the link is stalled. Each status costs a tenth of a packet in its queue.
  void hurry_for_stall(Duration so_far) {
    constexpr int kBackoffDivisor = 8;
    if (!next_) {
      return;
    }
    next_ = std::min(*next_, last_ + std::clamp<Duration>(so_far / kBackoffDivisor, kStallInterval,
                                                          2 * kStallInterval));
  }
  // For news that must not be lost: the next pictures each have a status.
  void repeat(Time now) {
    opening_pictures_ = kRepeats;
    next_ = std::max(now, last_ + Duration(1));
  }
  void hurry_if_started(Time now) { next_ = next_ ? std::optional(now) : std::nullopt; }
  void hurry_probe(Time now) { next_probe_ = next_probe_ ? std::optional(now) : std::nullopt; }

  // Returns whether this status is to name the repair streams too.
  bool note_sent(bool is_heard, Time now) {
    last_ = now;
    next_ = now + (is_heard ? kInterval : kInterval / 2);
    const bool names = now >= next_naming_;
    next_naming_ = names ? now + kNamingInterval : next_naming_;
    return names;
  }

  void note_probe(Time picture_overdue, Time now) {
    next_probe_ = --probes_left_ > 0
                      ? std::optional(std::max(picture_overdue, now + kShortestInterval))
                      : std::nullopt;
  }

 private:
  // Costs 1.7 kbit/s, and lets five in a row be lost before a receiver takes the sender for gone.
  static constexpr std::chrono::milliseconds kInterval{500};
  static constexpr std::chrono::milliseconds kShortestInterval{20};  // past a short burst of losses
  static constexpr std::chrono::milliseconds kStallInterval{60};
  static constexpr std::chrono::seconds kNamingInterval{2};  // well inside RFC 3550's timeout
  static constexpr int kRepeats = 3;  // at 10% loss, all are lost once in a thousand times

  std::optional<Time> next_;
  Time last_ = Time::min();
  Time next_naming_ = Time::min();
  std::optional<Time> next_probe_;
  int probes_left_ = 0;
  int opening_pictures_ = kRepeats;
  int opening_frames_ = kRepeats;
};

}  // namespace triage::transport
