#pragma once

#include "core/coding/channel/bottleneck.hpp"
#include "tools/simulate/link_use.hpp"
#include "tools/simulate/timeline.hpp"

namespace triage::simulate {

// The bottleneck of one run, with the record of what crossed it.
class MeteredBottleneck {
 public:
  // The capacity and the timeline begin at `start`, and the count of use at `scored_from`.
  struct Period {
    Time start;
    Time scored_from;
    Time end;
  };

  MeteredBottleneck(const channel::Capacity& capacity, ByteCount queue_limit, const Period& period);

  // When the packet leaves. Nothing if it is dropped.
  std::optional<Time> enter(Time now, ByteCount size);

  const LinkUse& use() const { return use_; }
  Timeline& timeline() { return timeline_; }

 private:
  bool is_scored(Time time) const { return time >= period_.scored_from && time < period_.end; }

  channel::Bottleneck bottleneck_;
  Period period_;
  LinkUse use_;
  Timeline timeline_;
};

}  // namespace triage::simulate
