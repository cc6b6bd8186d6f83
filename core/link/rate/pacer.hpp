#pragma once

#include <algorithm>
#include <array>
#include <deque>

#include "core/base/time.hpp"
#include "core/rtp/wire/packet.hpp"

namespace triage::transport {

// From the first to leave to the last.
enum class Priority { kControl, kSound, kData, kRetransmission, kVideo };

constexpr bool is_video(Priority priority) {
  return priority >= Priority::kRetransmission;
}

// The one way out for all that a sender sends. It spreads the video in time, so that a keyframe
// does not overflow a shallow queue on the link. All else is thin, and overtakes the video.
class Pacer {
 public:
  // Timers are no finer than this, so what falls due within it leaves together.
  static constexpr Duration kTick = std::chrono::milliseconds(1);

  struct Queued {
    wire::Datagram datagram;
    Priority priority = Priority::kVideo;
    Time entered;
  };

  // When the link takes the next packet. Control packets never wait.
  struct Gate {
    Time tracks = Time::min();
    std::optional<Time> video = Time::min();  // nothing while it must wait for feedback
    bool sets_pace = false;                   // of the video, in place of the pacer

    void delay_until(Time time) {
      tracks = std::max(tracks, time);
      video = video ? std::max(*video, time) : video;
    }
  };

  // The video goes faster than `bytes_a_second` only so that none waits longer than `longest_wait`.
  // With `may_burst`, a fast stream leaves some packets at a time, which saves waking up for each.
  void configure(double bytes_a_second, Duration longest_wait, bool may_burst = false);

  void add(wire::Datagram datagram, Priority priority, Time now);
  std::optional<Queued> take(const Gate& gate, Time now);
  std::optional<Time> deadline(const Gate& gate) const;

  // Both give up what has waited since before `time`, as far as it is first in its queue. The
  // second returns whether there was any.
  void drop_repair_before(Time time);
  bool drop_before(Priority priority, Time time);

  bool holds(Priority priority) const { return !queue(priority).empty(); }
  bool holds_video() const { return video_bytes_ > ByteCount(); }
  ByteCount video_bytes() const { return video_bytes_; }

 private:
  static constexpr std::array kPriorities = {Priority::kControl, Priority::kSound, Priority::kData,
                                             Priority::kRetransmission, Priority::kVideo};

  const std::deque<Queued>& queue(Priority priority) const {
    return queues_[static_cast<std::size_t>(priority)];
  }
  std::optional<Time> deadline_of(Priority priority, const Gate& gate) const;
  Time next_turn() const;
  void speed_up_for(ByteCount added, Time now);
  Queued pop(Priority priority);

  double usual_rate_ = 1;
  Duration longest_wait_{};
  Duration slot_{};  // what falls due in one leaves at its start
  std::array<std::deque<Queued>, kPriorities.size()> queues_;
  ByteCount video_bytes_;
  double rate_ = 0;
  Time next_ = Time::min();
};

}  // namespace triage::transport
