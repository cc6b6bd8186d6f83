#pragma once

#include "core/send/budget.hpp"
#include "core/send/link_plan.hpp"
#include "core/video/h264/outgoing_nal.hpp"

namespace triage::send {

// Leaves out the slices whose bytes buy more elsewhere, or that the link cannot carry.
class Discarder {
 public:
  Discarder(const LinkPlan& plan, Budget& budget) : plan_(plan), budget_(budget) {}

  // Takes the units of one picture. Returns the number of slices that it removed.
  int thin(std::vector<h264::OutgoingNal>& nals);

 private:
  struct Candidate {
    std::size_t first = 0;  // a slice, and the partitions that follow it
    std::size_t end = 0;
    allocate::Demand demand;
  };

  std::vector<Candidate> price_slices(std::span<const h264::OutgoingNal> nals);
  ByteCount cost_of(ByteView nal) const;

  const LinkPlan& plan_;
  Budget& budget_;
  std::int64_t slices_seen_ = 0;
};

}  // namespace triage::send
