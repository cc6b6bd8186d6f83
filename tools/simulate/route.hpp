#pragma once

#include "core/endpoint/session/simulated_session.hpp"
#include "tools/simulate/path.hpp"

namespace triage::simulate {

// One narrow link in one run: its queue, losses and delay. The way back has no limit.
class Route {
 public:
  using Direction = transport::SimulatedSession::Direction;

  Route(const NarrowLink& link, const Run& run, const Ground& ground,
        const MeteredBottleneck::Period& period);

  // When the packet arrives. Empty if it is dropped or lost.
  std::vector<Time> cross(Direction direction, ByteCount size, Path::Link link, Time now);

  MeteredBottleneck& bottleneck() { return bottleneck_; }

 private:
  struct Way {
    Way(const NarrowLink& link, const Condition& condition, const Ground& ground,
        std::uint64_t seed);

    Losses swept;  // at the rate that all paths have
    Losses own;
  };

  std::uint64_t seed_;
  Duration delay_;
  MeteredBottleneck bottleneck_;
  Way forward_;
  Way back_;
};

}  // namespace triage::simulate
