#pragma once

#include "tools/bridge/containers/muxer.hpp"
#include "tools/bridge/status/console.hpp"

namespace triage::bridge {

// The tracks that a container is to have, in the order in which they came, with the video first.
class TrackList {
 public:
  TrackList(ContainerFormat format, Console& console) : format_(format), console_(console) {}

  // Returns false, with a warning, for a track that the container cannot carry.
  bool add(const TrackPtr& track);
  const std::vector<TrackPtr>& get() const { return tracks_; }

 private:
  std::string find_obstacle(const Track& track) const;

  ContainerFormat format_;
  Console& console_;
  std::vector<TrackPtr> tracks_;
  std::map<std::string, TrackPtr> refused_;  // the latest of each name
};

}  // namespace triage::bridge
