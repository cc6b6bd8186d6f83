// A drop-tail queue before a link of limited capacity. Any number of flows may share one.
#pragma once

#include <deque>

#include "core/base/setting_error.hpp"
#include "core/coding/channel/capacity.hpp"

namespace triage::channel {

// Half a second at 2.4 Mbit/s: cellular modems have deep queues.
constexpr int kUsualQueueKilobytes = 150;
constexpr SettingRange kQueueRange = {"queue", 2, 100'000, "kB"};  // the least holds a full packet
// Throws SettingError, which names the setting.
ByteCount queue_limit_of(const char* setting, int kilobytes);

class Bottleneck {
 public:
  struct Passage {
    Duration queue_delay;  // until its first byte leaves
    Time departure;        // of its last byte
  };

  // A packet counts against `queue_limit` until all of it has left. The capacity's time counts from
  // `start`.
  Bottleneck(Capacity capacity, ByteCount queue_limit, Time start = {})
      : capacity_(std::move(capacity)), queue_limit_(queue_limit), start_(start) {}

  // These two hold for the packets that enter from now on.
  void set_capacity(Capacity capacity, Time now);
  void set_queue_limit(ByteCount limit) { queue_limit_ = limit; }

  // Nothing if the packet is dropped. Packets come in order of time.
  std::optional<Passage> enter(Time now, ByteCount size);

  // The true capacity, as a mean between two different times.
  double kbit_per_second(Time from, Time to) const {
    return capacity_.kbit_per_second(from - start_, to - start_);
  }

 private:
  struct Queued {
    Time departure;
    ByteCount size;
  };

  Capacity capacity_;
  ByteCount queue_limit_;
  Time start_;
  double bytes_spent_ = 0;  // of the capacity: given to packets, or gone by unused
  std::deque<Queued> queue_;
  ByteCount backlog_;
};

}  // namespace triage::channel
