#pragma once

#include <algorithm>
#include <cmath>

#include "core/base/bytes.hpp"
#include "core/base/time.hpp"
#include "core/rtp/budget/token_bucket.hpp"

namespace triage::transport {

// In bytes a second.
using ByteRate = double;

inline Duration time_for(ByteCount bytes, ByteRate rate) {
  return from_seconds(bytes.real() / rate);
}

// The video's part of a rate. It is never nothing, so that times can be worked out from it.
inline ByteRate left_by_tracks(ByteRate all, ByteRate tracks) {
  constexpr double kLeastShare = 0.05;
  return std::max(all - tracks, kLeastShare * all);
}

// What is left of a weight that fades by e in each `memory`.
inline double faded(Duration elapsed, Duration memory) {
  return std::exp(-to_seconds(std::max(elapsed, Duration())) / to_seconds(memory));
}

// The recent rate of a flow of bytes.
class RateMeter {
 public:
  explicit RateMeter(Duration memory) : memory_(memory) {}

  void add(ByteCount bytes, Time now) {
    start_ = start_.value_or(now);
    bytes_ = bytes_ * faded(now - latest_, memory_) + bytes.real();
    latest_ = now;
  }

  ByteRate rate(Time now) const {
    // The first bytes come all at once, and stand for a part of the memory at least.
    constexpr double kLeastGrown = 0.25;
    const double grown = std::max(1 - faded(now - start_.value_or(now), memory_), kLeastGrown);
    return bytes_ * faded(now - latest_, memory_) / (grown * to_seconds(memory_));
  }

 private:
  Duration memory_;
  std::optional<Time> start_;
  Time latest_;
  double bytes_ = 0;
};

}  // namespace triage::transport
