#include "tools/bridge/timing/schedule.hpp"

#include <utility>

#include "net/clock.hpp"

namespace triage::bridge {
namespace {

ByteCount weight_of(const Frame& frame) {
  constexpr ByteCount kBookkeeping(256);  // a node of the map, so that empty frames count too
  return ByteCount::of(frame.bytes) + kBookkeeping;
}

}  // namespace

void Schedule::push(Frame frame, Time due) {
  const std::scoped_lock lock(mutex_);
  add(std::move(frame), due);
}

void Schedule::push_now(Frame frame) {
  const std::scoped_lock lock(mutex_);
  const Time due = frame.pts = frame.dts = udp::steady_now() - delay_;
  latest_[frame.track->name].due = due;
  add(std::move(frame), due);
}

void Schedule::add(Frame frame, Time due) {
  if (is_closed_) {
    return;
  }
  Latest& latest = latest_[frame.track->name];
  if (latest.track != frame.track) {
    new_tracks_[frame.track->name] = frame.track;
  }
  latest = {frame.track, std::max(latest.due, due)};
  bytes_ += weight_of(frame);
  const bool is_first = frames_.empty() || latest.due < frames_.begin()->first;
  frames_.emplace(latest.due, std::move(frame));
  const Time oldest = udp::steady_now() - delay_ - limits_.lateness;
  while (!frames_.empty() && (bytes_ > limits_.bytes || frames_.begin()->first < oldest)) {
    take_first();
    has_overflowed_ = true;
  }
  if (is_first) {
    changed_.notify_one();
  }
}

void Schedule::set_delay(Duration delay) {
  const std::scoped_lock lock(mutex_);
  delay_ = delay;
  changed_.notify_one();
}

void Schedule::close() {
  const std::scoped_lock lock(mutex_);
  is_closed_ = true;
}

void Schedule::hurry() {
  const std::scoped_lock lock(mutex_);
  is_hurried_ = true;
  changed_.notify_one();
}

void Schedule::clear() {
  const std::scoped_lock lock(mutex_);
  frames_.clear();
  bytes_ = {};
}

void Schedule::clear_pictures() {
  const std::scoped_lock lock(mutex_);
  std::erase_if(frames_, [this](const auto& entry) {
    const bool is_picture = entry.second.is(Track::Kind::kVideo);
    bytes_ -= is_picture ? weight_of(entry.second) : ByteCount();
    return is_picture;
  });
}

std::optional<Frame> Schedule::pop(Duration patience, Duration step) {
  std::unique_lock lock(mutex_);
  const Time end = udp::steady_now() + patience;
  for (Time now = udp::steady_now();; now = udp::steady_now()) {
    Time due = frames_.empty() ? Time::max() : frames_.begin()->first + delay_;
    if (!frames_.empty() && step > Duration()) {
      due += step - due.time_since_epoch() % step;
    }
    if (!frames_.empty() && (due <= now || is_hurried_)) {
      return take_first();
    }
    if (now >= end) {
      return std::nullopt;
    }
    changed_.wait_for(lock, std::min(due, end) - now);
  }
}

std::vector<TrackPtr> Schedule::take_new_tracks() {
  const std::scoped_lock lock(mutex_);
  std::vector<TrackPtr> tracks;
  for (const auto& [name, track] : std::exchange(new_tracks_, {})) {
    tracks.push_back(track);
  }
  return tracks;
}

bool Schedule::take_overflow() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(has_overflowed_, false);
}

bool Schedule::has_ended() const {
  const std::scoped_lock lock(mutex_);
  return is_closed_ && frames_.empty();
}

Frame Schedule::take_first() {
  Frame frame = std::move(frames_.extract(frames_.begin()).mapped());
  bytes_ -= weight_of(frame);
  return frame;
}

}  // namespace triage::bridge
