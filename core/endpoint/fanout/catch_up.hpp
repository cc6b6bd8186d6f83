#pragma once

#include "core/endpoint/fanout/gop_cache.hpp"

namespace triage::transport {

// Brings a viewer who joins to the live picture, without a flaw. It starts at a keyframe: a new one
// if that comes soon, or else the cached one, from which it plays fast forward.
class CatchUp {
 public:
  // The cache outlives this.
  CatchUp(const GopCache& cache, Time now);

  // Whether the cached keyframe was too old to start with at once.
  bool wants_keyframe() const { return state_ == State::kWaiting || state_ == State::kFrozen; }
  // Takes each picture once the cache has.
  void add(const GopCache::Entry& entry);
  // The next picture that is due, which is valid until the next call.
  std::optional<SourcePicture> take(Time now);
  std::optional<Time> deadline() const;
  // A link that cannot carry the faster stream shows a still picture until the next keyframe.
  void note_congestion(Time now);

 private:
  enum class State { kWaiting, kWithoutKeyframe, kReplaying, kFrozen, kLive };

  void start_replay(Time now);
  Time quickened(Time time, Time origin) const;

  const GopCache& cache_;
  State state_ = State::kWaiting;
  Time waits_until_;
  std::deque<std::shared_ptr<const HeldPicture>> queue_;
  std::shared_ptr<const HeldPicture> taken_;
  std::shared_ptr<const HeldPicture> first_;  // of the replay; null once a keyframe has ended it
  Duration lag_{};                            // of that picture, behind the live stream
};

}  // namespace triage::transport
