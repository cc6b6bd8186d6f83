#pragma once

#include <deque>

#include "core/rtp/wire/arrivals.hpp"
#include "core/rtp/wire/rtp.hpp"

namespace triage::transport {

// A media packet of any stream.
struct MediaId {
  std::uint32_t ssrc = 0;
  std::uint16_t sequence = 0;
};

struct InFlight {
  std::uint32_t ssrc = 0;  // these two name it in feedback
  std::uint16_t sequence = 0;
  Time sent;
  ByteCount size;                // on the link
  std::uint64_t order = 0;       // among the packets of all paths
  std::optional<MediaId> media;  // the packet that it is, or is a copy of
  Time answer_due;
  Time expected_arrival;  // on the sender's clock, as if the link had no base delay
};

// What became of one packet.
struct Delivery : InFlight {
  enum class Fate { kUnknown, kLost, kArrived };

  Fate fate = Fate::kUnknown;
  Time arrival;                 // on the receiver's clock
  std::optional<Duration> age;  // of its arrival, in the report that told of it
};

// The packets in flight, of all SSRCs, in the order in which they left. A link keeps that order, so
// word of one packet settles all before it.
class Flight {
 public:
  void add(const InFlight& packet);
  // `report_time` is that of `arrivals`, extended.
  std::vector<Delivery> settle(const wire::Arrivals& arrivals, Time report_time);
  // Only the packets that `arrivals` shows to be missing have a known fate.
  std::vector<Delivery> settle_before(Time time, const wire::Arrivals& arrivals = {});
  // It knows no fates.
  std::vector<Delivery> settle_through(std::uint32_t ssrc, std::uint16_t sequence);

  const std::deque<InFlight>& packets() const { return packets_; }
  ByteCount bytes() const { return bytes_; }

 private:
  Delivery take_first();

  std::deque<InFlight> packets_;
  ByteCount bytes_;
};

}  // namespace triage::transport
