#pragma once

#include <map>

#include "gst/tracks/track_input.hpp"

namespace triage::gst {

// The request pads for sound and data: those of triagesink, or of the way back on triagesrc.
class TrackInputs {
 public:
  TrackInputs(Component& owner, std::function<std::shared_ptr<udp::TrackEnd>()> end,
              bool is_way_back = false)
      : commons_{owner, std::move(end), is_way_back} {}

  // Null, after a warning, for a name that is taken or past the limit.
  GstPad* request(GstPadTemplate* pad_template, const char* name);
  void release(GstPad* pad);
  // Call it when the element starts.
  void reset();
  void set_sync(bool is_synced);

  bool is_empty() const;
  SinkCommons& commons() { return commons_; }

 private:
  std::optional<transport::TrackId> choose_track(GstPadTemplate* pad_template, const char* name);

  SinkCommons commons_;
  mutable std::mutex mutex_;  // never held over a change of state
  std::map<transport::TrackId, std::unique_ptr<TrackInput>> inputs_;
  bool is_synced_ = true;
};

}  // namespace triage::gst
