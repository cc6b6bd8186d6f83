#pragma once

#include <deque>
#include <optional>
#include <set>

#include "core/base/log.hpp"
#include "core/transport/wire/sequence.hpp"

namespace triage::transport {

// Turns RTP timestamps into presentation times on the receiver's clock. They keep the sender's
// spacing, free of jitter, and follow the drift between the two clocks too slowly to be seen.
class PlayoutClock {
 public:
  // Without a live source, arrival times say nothing, and the spacing is kept exactly.
  enum class Pace { kLive, kFree };

  PlayoutClock() = default;
  explicit PlayoutClock(Log log) : log_(log) {}

  // Takes pictures in decoding order. A stall that the latency hides is no jump of the clock.
  Time presentation_time(std::uint32_t timestamp, Time arrival, Pace pace, Duration latency = {});

  // What that would be for a picture still to come.
  std::optional<Time> foresee(std::uint32_t timestamp) const;

 private:
  struct Lowest {
    Time since;
    Duration offset;
  };

  bool has_jumped(Duration error, Time arrival, Duration latency);
  void restart(Duration media_time, Time arrival);
  Duration decoding_time(Duration media_time);
  void follow(Duration sample, Time arrival);

  Log log_;
  std::optional<wire::Ticks> latest_;
  Time latest_arrival_;
  Duration offset_{};
  std::optional<Lowest> lateness_;   // while pictures are too late for it to be jitter
  std::deque<Lowest> lowest_;        // the quickest trip in each of the latest spells
  std::multiset<Duration> pending_;  // as many times as pictures can be out of order
  Duration last_decoding_time_{};
  Duration last_shown_{};  // the highest media time so far
  // Pictures that are displayed before one which has left must not take up a rise of the offset.
  Duration risen_after_{};
  Duration rise_{};
};

}  // namespace triage::transport
