#include "gst/tracks/track_pads.hpp"

#include "core/rtp/track/gap_filler.hpp"
#include "gst/caps/track_caps.hpp"

namespace triage::gst {

void TrackPads::end() {
  const std::lock_guard lock(mutex_);
  has_ended_ = true;
  for (const std::shared_ptr<TrackOutput>& output : outputs_) {
    output->end();
  }
}

void TrackPads::remove_all() {
  {
    const std::lock_guard lock(mutex_);
    outputs_.clear();
    has_ended_ = false;
  }
  tracks_.clear();
  warned_.clear();
  group_ = gst_util_group_id_next();
}

void TrackPads::push(transport::ReceivedFrame received) {
  const transport::TrackFrame& frame = received.frame;
  if (!tracks_.contains(frame.track) && tracks_.size() == transport::GapFiller::kMostTracks) {
    warn_once("pads", frame.track.name() + " gets no pad, since there are " +
                          std::to_string(tracks_.size()) +
                          " already: have the sender use the same few numbers for its pads");
    return;
  }
  Track& track = tracks_[frame.track];
  if (std::exchange(track.format, frame.format) != frame.format) {
    take_format(frame.track, track);
  }
  // What lies before the start of running time cannot be stamped.
  const bool has_time =
      !received.is_gap || (frame.duration > Duration() && frame.presentation >= Time());
  if (track.has_good_caps && has_time) {
    track.output->push(std::move(received));
  }
}

void TrackPads::take_format(transport::TrackId id, Track& track) {
  CapsPtr caps = caps_of(*track.format);
  track.has_good_caps = caps != nullptr;
  if (!caps) {
    warn_once("caps", id.name() +
                          " is dropped, since its caps cannot be read or do not fit its format: "
                          "give the sender's pad fixed caps with plain values");
  } else if (track.output) {
    track.output->set_caps(std::move(caps));
  } else {
    track.output = std::make_shared<TrackOutput>(owner_, id, is_way_back_, std::move(caps), group_);
    const std::lock_guard lock(mutex_);
    outputs_.push_back(track.output);
    if (has_ended_) {
      track.output->end();
    }
  }
}

void TrackPads::warn_once(std::string_view topic, const std::string& text) {
  if (warned_.insert(topic).second) {
    owner_.post_warning(text);
  }
}

}  // namespace triage::gst
