#pragma once

#include "core/link/rate/flight.hpp"
#include "core/rtp/budget/rate_meter.hpp"

namespace triage::transport {

// Measures a link's rate by the time that it takes over each packet. Every picture is a packet
// train, so that works on a link that is not full. Loss does not sway it, wherever it happens.
class CapacityMeter {
 public:
  static constexpr ByteRate kLowest = 16 * kBytesAKilobit;  // a full packet in 0.6 s

  // Takes every packet in order. Its arrival is on the sender's clock, less the base delay. No
  // estimate grows past `most`.
  void add(const Delivery& packet, ByteRate most);
  // Starts again from this rate.
  void restart(ByteRate rate);

  bool is_known() const { return recent_.seconds > 0; }
  // What this flow gets while it has packets in the queue: now, and over some seconds.
  ByteRate rate() const { return recent_.rate(); }
  ByteRate usual_rate() const { return usual_.rate(); }
  // How long a packet usually waits for a link that holds nothing of ours.
  Duration access_delay() const { return access_delay_; }

 private:
  struct Mean {
    double bytes = 0;
    double seconds = 0;

    void add(const Mean& sample, double kept);
    void limit_to(ByteRate highest);
    ByteRate rate() const { return seconds > 0 ? std::max(bytes / seconds, kLowest) : kLowest; }
  };

  Mean sample_idle_link(const Delivery& packet, Duration expected);

  std::optional<Delivery> previous_;
  std::optional<double> smallest_;  // bytes, of the latest packets that found the link idle
  Mean latest_;                     // over a few packets
  Mean recent_;
  Mean usual_;
  Duration access_delay_{};
};

}  // namespace triage::transport
