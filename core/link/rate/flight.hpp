#pragma once

#include <deque>

#include "core/rtp/wire/arrivals.hpp"
#include "core/rtp/wire/rtp.hpp"

namespace triage::transport {

// What became of one packet.
struct Delivery {
  enum class Fate { kUnknown, kLost, kArrived };

  Time sent;
  ByteCount size;
  Fate fate = Fate::kUnknown;
  Time arrival;  // on the receiver's clock
};

// The packets in flight, of all SSRCs, in the order in which they left. A link keeps that order, so
// word of one packet settles all before it.
class Flight {
 public:
  struct Packet {
    std::uint32_t ssrc = 0;
    std::uint16_t sequence = 0;
    Time sent;
    ByteCount size;  // on the link
  };

  void add(const Packet& packet);
  // `report_time` is that of `arrivals`, extended.
  std::vector<Delivery> settle(const wire::Arrivals& arrivals, Time report_time);
  // These two know no fates.
  std::vector<Delivery> settle_through(std::uint32_t ssrc, std::uint16_t sequence);
  void settle_before(Time time);

  const std::deque<Packet>& packets() const { return packets_; }
  ByteCount bytes() const { return bytes_; }

 private:
  Delivery take_first();

  std::deque<Packet> packets_;
  ByteCount bytes_;
};

}  // namespace triage::transport
