#pragma once

#include <atomic>
#include <mutex>

#include "gst/picture/picture_input.hpp"

namespace triage::gst {

// The source pad of triageenc. Its caps are known only with the first picture, so the events that
// must follow them wait here. An encoder's own thread may push too.
class CodedOutput {
 public:
  explicit CodedOutput(GstPad* pad) : pad_(pad) {}

  // For a new stream, and after a flush.
  void reset();
  // For a serialised event other than caps.
  bool push(EventPtr event);
  struct Marks {
    bool is_discontinuous = false;
    bool keeps_ranks = false;  // so the sender does not decode it for better ones
  };
  // Only what `caps` say of the pictures counts, and not their packing.
  void push(RankedUnit ranked, const GstCaps* caps, Marks marks);
  // What became of the latest picture.
  GstFlowReturn flow() const { return flow_; }

 private:
  void announce(const GstCaps* caps);

  GstPad* pad_;
  std::mutex mutex_;  // held over each push
  std::vector<EventPtr> held_;
  CapsPtr given_;  // as the latest picture had them
  std::atomic<GstFlowReturn> flow_ = GST_FLOW_OK;
};

}  // namespace triage::gst
