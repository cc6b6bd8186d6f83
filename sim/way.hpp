#pragma once

#include <deque>

#include "core/coding/channel/link.hpp"
#include "sim/loop.hpp"

namespace triage::sim {

// When a packet that enters now has left a bottleneck. Nothing if it is dropped.
using Queue = std::function<std::optional<Time>(ByteCount, Time)>;
// Its copies share one bottleneck.
Queue queue_of(const channel::Capacity& capacity, ByteCount limit);

// The bytes that passed one point, with their IP and UDP headers.
class Traffic {
 public:
  // In order of time.
  void add(Time time, ByteCount size);
  ByteCount total() const { return total_; }
  ByteCount bytes(Span span) const { return before(span.end()) - before(span.start()); }
  double kbit_per_second(Span span) const;
  // Keeps only the total.
  void forget() { marks_.clear(); }

 private:
  struct Mark {
    Time time;
    ByteCount before;
  };

  ByteCount before(Time time) const;

  std::deque<Mark> marks_;
  ByteCount total_;
};

// One direction of one path. A datagram meets its members in their order, and all may be left out.
struct Way {
  void configure(const channel::LinkSettings& settings) { link.configure(settings); }
  // Has the loop call `deliver` for each copy that arrives.
  void carry(Bytes datagram, Loop& loop, std::function<void(const Bytes&)> deliver);

  // May change the datagram. False loses it.
  std::function<bool(Bytes&)> tamper;
  Traffic offered;
  Span dead = {0, 0};
  Queue queue;
  std::function<bool(ByteCount, Time)> loses;  // is asked even if the queue has dropped it
  Traffic passed;
  std::function<Time(Time)> hold_up;
  channel::Link link{{}, 1};
  bool keeps_record = true;  // of its traffic, beyond the totals
};

struct Path {
  Path() = default;
  // The way back takes the next seed.
  Path(const channel::LinkSettings& there, const channel::LinkSettings& home, std::uint64_t seed)
      : forward{.link{there, seed}}, back{.link{home, seed + 1}} {}

  void keep_no_record() { forward.keeps_record = back.keeps_record = false; }

  Way forward;
  Way back;
};

}  // namespace triage::sim
