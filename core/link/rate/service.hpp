#pragma once

#include "core/link/rate/flight.hpp"
#include "core/rtp/budget/rate_meter.hpp"

namespace triage::transport {

// How the link served a packet, given the one that arrived just before it.
struct Service {
  // Both arrivals are on the sender's clock, less the base delay.
  static Service of(const Delivery& packet, const Delivery& previous) {
    return {packet.size, packet.arrival - packet.sent, packet.sent - previous.sent,
            std::max(packet.arrival - previous.arrival, Duration())};
  }

  ByteCount size;
  Duration delay{};    // past the base delay
  Duration spacing{};  // between the two departures
  Duration gap{};      // between the two arrivals

  // For which the packet was the first of ours on the link.
  Duration time() const { return std::min(delay, gap); }
  // For which the link held nothing of ours before it.
  Duration idle_time() const { return gap - time(); }
  // The two left back to back, so no other flow's packet came between them.
  bool is_pair() const { return spacing < std::chrono::microseconds(500); }
};

// Bytes, and the time that the link took over them.
struct Throughput {
  double bytes = 0;
  double seconds = 0;

  // The past keeps this share of its weight.
  void add(const Throughput& sample, double kept = 1) {
    bytes = bytes * kept + sample.bytes;
    seconds = seconds * kept + sample.seconds;
  }
  ByteRate rate() const { return bytes / std::max(seconds, 1e-9); }
};

}  // namespace triage::transport
