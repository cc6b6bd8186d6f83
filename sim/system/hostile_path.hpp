#pragma once

#include "core/rtp/wire/address.hpp"
#include "sim/system/plan.hpp"
#include "sim/way.hpp"

namespace triage::sim {

// One path of one viewer, as the plan's episodes make it, with the NAT before its caller.
class HostilePath : public Path {
 public:
  // The plan must outlive it.
  HostilePath(const Plan& plan, std::size_t viewer, std::size_t index);
  HostilePath(const HostilePath&) = delete;
  HostilePath& operator=(const HostilePath&) = delete;

  // At each start and end of an episode.
  void follow_episodes(Time now);
  // As the listener sees it. What is sent to an earlier one is lost at the NAT.
  const wire::Address& caller_address() const { return address_; }
  void rebind();

 private:
  void configure(Way& way, Episode::Ways ways, Time now);
  void damage(Bytes& datagram);

  const Plan& plan_;
  const PathPlan& own_;
  std::vector<Episode> episodes_;
  Random random_;
  wire::Address address_;
};

wire::Address listener_address();

}  // namespace triage::sim
