#pragma once

#include "gst/tracks/track_inputs.hpp"

namespace triage::gst {

// With any request pad, triagesink's video is one stream among others: the element does not wait
// for it to start, nor for its end if nothing is linked to it.
class OptionalVideo {
 public:
  // `sink` is the one behind the owner's `sink` pad.
  OptionalVideo(TrackInputs& tracks, GstElement* sink);
  OptionalVideo(const OptionalVideo&) = delete;
  OptionalVideo& operator=(const OptionalVideo&) = delete;

  // Call it when the element starts.
  void reset();

 private:
  static GstPadProbeReturn on_upstream_event(GstPad* pad, GstPadProbeInfo* info, gpointer video);
  bool is_linked() const;
  void stop_waiting();
  void stop_counting_as_sink();

  TrackInputs& tracks_;
  GstElement* sink_;
  std::atomic<bool> may_wait_ = true;  // the sink has started to preroll
};

}  // namespace triage::gst
