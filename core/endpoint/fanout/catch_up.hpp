#pragma once

#include "core/endpoint/fanout/gop_cache.hpp"

namespace triage::transport {

// Brings a viewer who joins to the live picture, without a flaw. It starts at a keyframe: a new one
// if that comes soon, or else the cached one, from which it plays as fast as the link allows.
class CatchUp {
 public:
  // The cache outlives this.
  CatchUp(const GopCache& cache, Time now);

  // Whether the cached keyframe was too old to start with at once.
  bool wants_keyframe() const { return state_ == State::kWaiting || state_ == State::kFrozen; }
  // Takes each picture once the cache has.
  void add(const GopCache::Entry& entry);
  // The next picture that is due, which is valid until the next call. A replay waits for room.
  std::optional<SourcePicture> take(bool has_room, Time now);
  std::optional<Time> deadline() const;

 private:
  enum class State { kWaiting, kWithoutKeyframe, kReplaying, kPaused, kFrozen, kLive };

  void start_replay(Time now);
  void follow_link(bool has_room, Time now);
  Time quickened(Time time, Time origin) const;

  const GopCache& cache_;
  State state_ = State::kWaiting;
  Time waits_until_;
  std::deque<std::shared_ptr<const HeldPicture>> queue_;
  std::shared_ptr<const HeldPicture> taken_;
  std::shared_ptr<const HeldPicture> first_;  // of the replay; null once a keyframe has ended it
  Duration lag_{};                            // of that picture, behind the live stream
  Duration longest_lag_{};                    // of any picture, past which the replay is given up
  Time last_shown_ = Time::min();             // the highest presentation time that was replayed
};

}  // namespace triage::transport
