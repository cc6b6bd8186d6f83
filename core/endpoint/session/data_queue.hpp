#pragma once

#include <deque>

#include "core/rtp/budget/rate_meter.hpp"
#include "core/rtp/track/frame.hpp"

namespace triage::transport {

// Buffers of data that wait for the link, and the pace at which their packets may leave.
class DataQueue {
 public:
  // It is as fast as `limit` allows, but spreads a burst over a part of the latency.
  void configure(Duration latency, std::optional<ByteRate> limit);
  void add(TrackFrame frame, Time now);
  // Drops the buffers that are too old, or past the bounds. Returns how many.
  std::size_t expire(Time now);
  // A buffer must be waiting.
  TrackFrame take();
  // Takes all that is sent for data, its repair too.
  void note_sent(ByteCount bytes, Time now);

  bool is_empty() const { return waiting_.empty(); }
  bool holds(TrackId track) const;
  Time next_departure() const { return next_departure_; }
  // Whether data comes faster than the limit lets it leave.
  bool is_behind(Time now) const;

 private:
  struct Waiting {
    TrackFrame frame;
    Time entered;
  };

  Duration latency_{};
  std::optional<ByteRate> limit_;
  std::deque<Waiting> waiting_;
  ByteCount bytes_;
  ByteRate burst_rate_ = 0;  // that the buffers since the last idle time need
  Time next_departure_;
};

}  // namespace triage::transport
