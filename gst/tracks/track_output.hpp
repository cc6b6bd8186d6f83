#pragma once

#include "core/rtp/track/frame.hpp"
#include "gst/element/component.hpp"
#include "gst/element/output_queue.hpp"

namespace triage::gst {

// One source pad for sound or data: a live source with a thread of its own. An appsrc would hold
// back the gaps of a track that has had no buffer yet. Nothing downstream can hold up its caller.
class TrackOutput {
 public:
  // It adds the pad to the owner, whose `latency` it reports unless it is of the way back.
  TrackOutput(Component& owner, transport::TrackId track, bool is_way_back, CapsPtr caps,
              guint group);
  ~TrackOutput();
  TrackOutput(const TrackOutput&) = delete;
  TrackOutput& operator=(const TrackOutput&) = delete;

  void set_caps(CapsPtr caps);
  // Its times are running times.
  void push(transport::ReceivedFrame received);
  // It is safe from any thread.
  void end();

 private:
  void note_flow(GstFlowReturn flow);

  Component& owner_;
  ObjectPtr<GstPad> pad_;
  CapsPtr caps_;  // of what is queued next
  bool is_first_ = true;
  std::atomic<bool> has_ended_ = false;
  bool has_failed_ = false;  // for the pad's thread
  OutputQueue queue_;
};

}  // namespace triage::gst
