#include "tools/bridge/outputs/track_list.hpp"

#include <algorithm>

namespace triage::bridge {

bool TrackList::add(const TrackPtr& track) {
  constexpr std::size_t kMostListed = 33;  // the video, and those of two different senders
  const auto old = std::ranges::find(tracks_, track->name, &Track::name);
  if (old != tracks_.end() && *old == track) {
    return true;
  }
  if (refused_[track->name] == track) {
    return false;
  }
  if (const std::string obstacle = find_obstacle(*track); !obstacle.empty()) {
    console_.warn(track->name + " is left out, since " + obstacle);
    refused_[track->name] = track;
    return false;
  }
  if (old != tracks_.end()) {
    *old = track;
    return true;
  }
  if (tracks_.size() == kMostListed) {
    tracks_.erase(tracks_.begin() + 1);
  }
  tracks_.insert(track->kind == Track::Kind::kVideo ? tracks_.begin() : tracks_.end(), track);
  return true;
}

std::string TrackList::find_obstacle(const Track& track) const {
  const auto is_other_sound = [&](const TrackPtr& listed) {
    return listed->kind == Track::Kind::kSound && listed->name != track.name;
  };
  if (format_.has_one_sound_track && track.kind == Track::Kind::kSound &&
      std::ranges::any_of(tracks_, is_other_sound)) {
    return std::string(format_.title) +
           " carries one track of sound: send only the one that it is to have";
  }
  return track.kind == Track::Kind::kVideo ? "" : format_.explain_refusal(track);
}

}  // namespace triage::bridge
