#pragma once

#include "core/link/rate/rate_tuning.hpp"
#include "core/link/rate/service.hpp"

namespace triage::transport {

// Measures a link's rate by the time that it takes over each packet. Every picture is a packet
// train, so that works on a link that is not full. Loss does not sway it, wherever it happens.
class CapacityMeter {
 public:
  static constexpr ByteRate kLowest = 16 * kBytesAKilobit;  // a full packet in 0.6 s

  explicit CapacityMeter(const RateTuning& tuning) : tuning_(&tuning) {}

  // Delay within `jitter` is not held against the link. No estimate grows past `most`.
  void add(const Service& service, Duration jitter, ByteRate most);
  // Starts again from this rate.
  void restart(ByteRate rate);

  bool is_known() const { return recent_.bytes > 0; }
  // What this flow gets while it has packets in the queue: now, and over some seconds.
  ByteRate rate() const { return std::max(recent_.rate(), kLowest); }
  ByteRate usual_rate() const { return std::max(usual_.rate(), kLowest); }

 private:
  std::optional<Throughput> idle_sample(const Service& service, ByteRate most);
  std::optional<Throughput> busy_sample(const Service& service, Duration jitter,
                                        ByteRate most) const;
  Throughput without_outage(const Throughput& sample, Duration longest) const;

  const RateTuning* tuning_;
  std::optional<double> smallest_;  // bytes, lately
  Throughput latest_;
  Throughput recent_;
  Throughput usual_;
};

}  // namespace triage::transport
