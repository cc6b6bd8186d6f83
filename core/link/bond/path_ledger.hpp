#pragma once

#include <deque>
#include <vector>

#include "core/rtp/wire/feedback.hpp"

namespace triage::transport {

// The packets and pings that a path has not answered for yet.
class PathLedger {
 public:
  struct Entry {
    std::uint16_t number = 0;  // in the path's sequence
    Time sent;
    Time answer_due;
    std::uint64_t order = 0;             // among the packets of all paths
    std::optional<std::uint16_t> media;  // the packet that it is, or is a copy of
    bool is_given_up = false;            // and sent again elsewhere
  };
  struct Settled {
    Entry entry;
    std::optional<std::uint32_t>
        arrival;  // on the receiver's clock, compact; nothing if it is lost
  };
  struct Answer {
    std::vector<Settled> packets;
    std::optional<Time> ping_sent;  // the latest that has newly arrived
    std::optional<Duration> round_trip;
  };

  void add(const Entry& entry);
  void add_ping(std::uint16_t number, Time now);
  Answer read(const wire::Arrivals& arrivals, Time now);
  // Returns those that were not given up before.
  std::vector<Entry> give_up();

  const std::deque<Entry>& packets() const { return packets_; }

 private:
  std::deque<Entry> packets_;
  std::deque<Entry> pings_;
};

}  // namespace triage::transport
