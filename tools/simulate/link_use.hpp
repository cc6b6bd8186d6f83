#pragma once

#include <map>

#include "core/base/bytes.hpp"
#include "core/base/time.hpp"

namespace triage::simulate {

// What one run or several made of a bottleneck.
struct LinkUse {
  double seconds = 0;
  double capacity_bytes = 0;
  ByteCount carried_bytes;
  std::int64_t packets = 0;  // that were offered
  std::int64_t dropped_packets = 0;
  std::map<std::chrono::milliseconds, std::int64_t> packets_by_queue_delay;

  // With another run, and with another path of the same run.
  void merge(const LinkUse& other);
  void add_path(const LinkUse& other);
  double kbit_per_second() const;
  double used_percent() const;
  double dropped_percent() const;
  // Of the packets that passed.
  std::chrono::milliseconds queue_delay_p95() const;
};

}  // namespace triage::simulate
