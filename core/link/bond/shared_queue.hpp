#pragma once

#include <map>
#include <set>
#include <vector>

#include "core/base/time.hpp"
#include "core/rtp/wire/path.hpp"

namespace triage::transport {

// Finds paths that wait in one queue, as two modems behind one uplink do. One queue keeps the order
// of packets across paths, and two queues do not. Delays that rise and fall together prove nothing
// here, since the scheduler itself keeps the queues level.
class SharedQueueTest {
 public:
  using Pair = std::pair<wire::PathId, wire::PathId>;

  struct Sample {
    wire::PathId path = 0;
    Time sent;
    std::uint32_t arrival = 0;  // on the receiver's clock, compact
    bool has_queued = false;
  };

  // `order` is that in which packets left, over all paths.
  void add(std::uint64_t order, const Sample& sample);
  // The pairs that have been found since the last call.
  std::vector<Pair> review(Time now);

 private:
  std::map<std::uint64_t, Sample> samples_;
  std::set<Pair> suspected_;
  Time next_review_ = Time::min();
};

}  // namespace triage::transport
