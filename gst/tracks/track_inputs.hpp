#pragma once

#include <map>

#include "gst/tracks/track_input.hpp"

namespace triage::gst {

// The request pads of triagesink. With any of them the video is one stream among others: the
// element does not wait for it to start, nor for its end if nothing is linked to it.
class TrackInputs {
 public:
  // `video_sink` is the one behind the owner's `sink` pad.
  TrackInputs(Component& owner, GstElement* video_sink,
              std::function<std::shared_ptr<udp::SendingEnd>()> end);

  // Null, after a warning, for a name that is taken or past the limit.
  GstPad* request(GstPadTemplate* pad_template, const char* name);
  void release(GstPad* pad);
  // Call it when the element starts.
  void reset();
  void set_sync(bool is_synced);

  bool is_empty() const;
  SinkCommons& commons() { return commons_; }

 private:
  static GstPadProbeReturn on_upstream_event(GstPad* pad, GstPadProbeInfo* info, gpointer inputs);
  std::optional<transport::TrackId> choose_track(GstPadTemplate* pad_template, const char* name);
  bool has_video() const;
  void stop_waiting_for_video();

  SinkCommons commons_;
  GstElement* video_sink_;
  std::atomic<bool> may_await_video_ = true;  // the sink has started to preroll
  mutable std::mutex mutex_;                  // never held over a change of state
  std::map<transport::TrackId, std::unique_ptr<TrackInput>> inputs_;
  bool is_synced_ = true;
};

}  // namespace triage::gst
