// Two ways to keep what is sent in any one second under a rate.
#pragma once

#include <deque>

#include "core/rtp/budget/rate_meter.hpp"

namespace triage::transport {

// A sliding window, for `max-bitrate`. It lets a keyframe leave in a burst.
class RateCap {
 public:
  // Planning for a little less than the cap leaves room for keyframes.
  static constexpr double kPlannedShare = 0.93;

  void count(ByteCount bytes, Time now) {
    while (!last_second_.empty() && last_second_.front().when <= now - std::chrono::seconds(1)) {
      total_ -= last_second_.front().bytes;
      last_second_.pop_front();
    }
    total_ += bytes;
    if (last_second_.empty() || last_second_.back().when != now) {
      last_second_.push_back({now});
    }
    last_second_.back().bytes += bytes;
  }

  // What may still be sent, as of the latest count.
  ByteCount room(double bytes_a_second) const {
    return ByteCount(static_cast<std::int64_t>(bytes_a_second)) - total_;
  }

  // From when on there is room for a packet.
  Time opens(double bytes_a_second, ByteCount packet) const {
    ByteCount left = room(bytes_a_second);
    Time time = Time::min();
    for (auto sent = last_second_.begin(); sent != last_second_.end() && left < packet; ++sent) {
      left += sent->bytes;
      time = sent->when + std::chrono::seconds(1);
    }
    return time;
  }

 private:
  struct Sent {
    Time when;
    ByteCount bytes;
  };

  std::deque<Sent> last_second_;
  ByteCount total_;
};

// An even pace, for the cap of a path. A packet that cannot wait for it delays the next.
class LeakyBucket {
 public:
  // The cap is 0 for none.
  void count(ByteCount bytes, int kbit_per_second, Time now) {
    constexpr Duration kBurst = std::chrono::milliseconds(20);  // makes up for a late timer
    constexpr double kShare = 0.979;  // leaves any second room for that burst and a timer's tick
    if (kbit_per_second > 0) {
      opens_ = std::max(opens_, now - kBurst) +
               time_for(bytes, kShare * kbit_per_second * kBytesAKilobit);
    }
  }
  Time opens() const { return opens_; }
  // For when packets that another has counted took the same way.
  void carry_over(const LeakyBucket& other) { opens_ = std::max(opens_, other.opens_); }

 private:
  Time opens_ = Time::min();
};

}  // namespace triage::transport
