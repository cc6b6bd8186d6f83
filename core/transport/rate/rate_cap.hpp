#pragma once

#include <deque>

#include "core/base/time.hpp"
#include "core/transport/rate/token_bucket.hpp"

namespace triage::transport {

// Keeps what is sent in any one second under `max-bitrate`.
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

 private:
  struct Sent {
    Time when;
    ByteCount bytes;
  };

  std::deque<Sent> last_second_;
  ByteCount total_;
};

}  // namespace triage::transport
