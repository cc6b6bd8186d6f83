#pragma once

#include <map>
#include <mutex>
#include <set>

#include "gst/tracks/track_output.hpp"

namespace triage::gst {

// The source pads for sound and data, which come with their tracks: those of triagesrc, or of the
// way back on triagesink.
class TrackPads {
 public:
  explicit TrackPads(Component& owner, bool is_way_back = false)
      : owner_(owner), is_way_back_(is_way_back) {}

  // Ends all tracks, and those still to come. Both are safe from any thread.
  void end();
  guint group() const { return group_; }
  // Call it once the network's thread has left, and before the bin deactivates its pads.
  void remove_all();

  // The rest is for the network's thread. Its times are running times.
  void push(transport::ReceivedFrame received);
  bool has(transport::TrackId track) const { return tracks_.contains(track); }
  bool is_empty() const { return tracks_.empty(); }

 private:
  struct Track {
    std::shared_ptr<const transport::TrackFormat> format;
    bool has_good_caps = false;
    std::shared_ptr<TrackOutput> output;
  };

  void take_format(transport::TrackId id, Track& track);
  void warn_once(std::string_view topic, const std::string& text);

  Component& owner_;
  bool is_way_back_;
  std::atomic<guint> group_ = gst_util_group_id_next();
  std::map<transport::TrackId, Track> tracks_;
  std::set<std::string_view> warned_;

  std::mutex mutex_;  // for these two, which the end of the stream reaches from another thread
  std::vector<std::shared_ptr<TrackOutput>> outputs_;
  bool has_ended_ = false;
};

}  // namespace triage::gst
