#pragma once

#include <deque>

#include "core/rtp/wire/sequence.hpp"

namespace triage::transport {

// Turns a track's times, given as the video's RTP timestamps, into times on the receiver's clock.
// It stands in while there are no pictures to take them from. Unlike the video's PlayoutClock, it
// never changes their spacing, since data may have equal timestamps, or ones out of order.
class TrackClock {
 public:
  // No link delays a packet by this much more than another. The sender's timestamps have jumped.
  static constexpr Duration kLargestSkew = std::chrono::seconds(3);

  void note_arrival(std::uint32_t timestamp, Time arrival);
  // Nothing before the first arrival.
  std::optional<Time> time_of(std::uint32_t timestamp) const;
  // Another clock gives this time, so this one goes on from there.
  void align(std::uint32_t timestamp, Time time);
  Time latest_arrival() const { return latest_arrival_; }

 private:
  struct Spell {
    Time start;
    Duration quickest;  // of the arrivals less their timestamps
  };

  Duration media_time(std::uint32_t timestamp) const;

  std::optional<wire::Ticks> latest_;
  Time latest_arrival_ = Time::min();
  std::deque<Spell> spells_;
  Duration offset_{};
  Duration alignment_{};
};

}  // namespace triage::transport
