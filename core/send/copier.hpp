#pragma once

#include "core/send/budget.hpp"
#include "core/send/link_plan.hpp"
#include "core/send/rtp_streams.hpp"
#include "core/video/importance/outlook.hpp"

namespace triage::send {

// Makes the coarse copies of the packets that a sender has just made.
class Copier {
 public:
  Copier(const LinkPlan& plan, const Budget& budget, const RtpStreams& streams)
      : plan_(plan), budget_(budget), streams_(streams) {}

  // Takes each picture in order. Returns what an error in it will add up to.
  double spread_of(const h264::AccessUnit& unit, h264::ParameterSets& sets);
  // Gives each of a picture's packets the copy that holds it.
  void copy(std::span<SentPacket> packets, h264::ParameterSets& sets) const;

 private:
  const LinkPlan& plan_;
  const Budget& budget_;
  const RtpStreams& streams_;
  importance::Outlook outlook_;
};

}  // namespace triage::send
