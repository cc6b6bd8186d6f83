#include "core/endpoint/fanout/catch_up.hpp"

#include <algorithm>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// A viewer is live after a third of the keyframe's age. Any decoder that keeps up with 1080p at 30
// pictures a second on a quarter of its time can follow.
constexpr int kReplaySpeed = 4;
// A keyframe for one viewer costs all of them, so a GOP this young is replayed instead.
constexpr Duration kYoungGop = 1s;
// An encoder for low delay answers within a few pictures.
constexpr Duration kKeyframeWait = 200ms;
// A replay may fall this much further behind while its keyframe crosses the link.
constexpr Duration kTimeForKeyframe = 1s;

}  // namespace

CatchUp::CatchUp(const GopCache& cache, Time now)
    : cache_(cache), waits_until_(now + kKeyframeWait) {
  if (!cache.pictures().empty() && now - cache.pictures().front()->entered < kYoungGop) {
    start_replay(now);
  }
}

void CatchUp::add(const GopCache::Entry& entry) {
  const bool cannot_wait = state_ == State::kWithoutKeyframe ||
                           (state_ == State::kFrozen && entry.picture->entered > waits_until_);
  // A replay goes on through an open GOP, whose first B pictures need those before it.
  const bool is_playing =
      state_ == State::kReplaying || state_ == State::kPaused || state_ == State::kLive;
  if (entry.picture->is_keyframe || (entry.starts_gop && !is_playing) ||
      (cannot_wait && entry.has_configuration)) {
    state_ = State::kLive;
    queue_.clear();
    first_.reset();
  }
  if (is_playing || state_ == State::kLive) {
    queue_.push_back(entry.picture);
  }
}

std::optional<SourcePicture> CatchUp::take(bool has_room, Time now) {
  if (state_ == State::kWaiting && now >= waits_until_) {
    start_replay(now);
  }
  follow_link(has_room, now);
  if (queue_.empty() || deadline().value_or(Time::max()) > now) {
    return std::nullopt;
  }
  taken_ = std::move(queue_.front());
  queue_.pop_front();
  SourcePicture picture = taken_->view(taken_->entered);
  if (first_) {
    last_shown_ = std::max(last_shown_, picture.presentation);
    const bool is_behind = quickened(taken_->entered, first_->entered) > taken_->entered;
    state_ = is_behind ? State::kReplaying : State::kLive;
    picture.presentation = quickened(picture.presentation, first_->presentation);
    picture.is_replayed = is_behind;
    picture.duration /= is_behind ? kReplaySpeed : 1;
  }
  return picture;
}

std::optional<Time> CatchUp::deadline() const {
  if (queue_.empty() || state_ == State::kPaused) {
    return state_ == State::kWaiting ? std::optional(waits_until_) : std::nullopt;
  }
  return first_ ? quickened(queue_.front()->entered, first_->entered) : queue_.front()->entered;
}

// A link that cannot even keep up shows a still picture until the next keyframe.
void CatchUp::follow_link(bool has_room, Time now) {
  if (queue_.empty() || (state_ != State::kReplaying && state_ != State::kPaused)) {
    return;
  }
  const HeldPicture& next = *queue_.front();
  if (now - next.entered > longest_lag_) {
    state_ = State::kFrozen;
    waits_until_ = now + GopCache::kLongestGop;
    queue_.clear();
  } else if (has_room && state_ == State::kPaused) {
    state_ = State::kReplaying;
    lag_ += std::max(now - *deadline(), Duration());
  } else if (!has_room && next.presentation > last_shown_) {
    // Never before a B picture, which a pause would move past its anchor.
    state_ = State::kPaused;
  }
}

void CatchUp::start_replay(Time now) {
  queue_ = cache_.pictures();
  state_ = queue_.empty() ? State::kWithoutKeyframe : State::kReplaying;
  if (!queue_.empty()) {
    first_ = queue_.front();
    lag_ = now - first_->entered;
    longest_lag_ = lag_ + kTimeForKeyframe;
  }
}

// Timestamps are quickened as the departures are, so the receiver's clock sees a steady stream.
Time CatchUp::quickened(Time time, Time origin) const {
  return std::max(time, origin + lag_ + (time - origin) / kReplaySpeed);
}

}  // namespace triage::transport
