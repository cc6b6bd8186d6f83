#pragma once

#include <map>
#include <vector>

#include "core/rtp/track/frame.hpp"

namespace triage::transport {

// Keeps each track's time going with gaps, through loss, silence and the sender's restarts. So a
// decoder conceals, and a muxer does not hold the video for a track that has nothing to say.
class GapFiller {
 public:
  // Tracks that are remembered: those of a sender, and as many of the one before.
  static constexpr std::size_t kMostTracks = 32;

  // Takes what the tracks release. A gap among it says only that time has come so far.
  void add(ReceivedFrame received, Duration latency, Time now);
  std::vector<ReceivedFrame> take(Duration latency, Time now);
  std::optional<Time> deadline() const;

 private:
  struct Timeline {
    std::shared_ptr<const TrackFormat> format;
    Time start;  // of the latest frame
    Time end;    // of all that was released
    Time heard_at;
    Time next_gap;
  };

  Timeline& find(const TrackFrame& frame, Duration latency, Time now);
  void fill_until(TrackId track, Timeline& timeline, Time end);

  std::map<TrackId, Timeline> timelines_;
  std::vector<ReceivedFrame> output_;
};

}  // namespace triage::transport
