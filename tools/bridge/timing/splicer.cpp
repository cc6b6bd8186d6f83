#include "tools/bridge/timing/splicer.hpp"

#include <algorithm>

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

// Tracks lie up to a second apart in a legal transport stream, and further in a careless one.
constexpr Duration kWidestInterleave = 2s;
// RTSP's times step back by some tens of milliseconds when a sender report corrects them.
constexpr Duration kJitter = 100ms;
constexpr Duration kLongestStep = 200ms;  // that is taken for a picture's duration at a splice
constexpr Duration kLongestOverlap = 1s;  // of sound that is dropped

}  // namespace

bool Splicer::place(Frame& frame, Time arrival) {
  if (!shift_ && !frame.is(Track::Kind::kData)) {
    shift_ = expected_at(arrival) - frame.dts;
  }
  if (frame.is(Track::Kind::kVideo)) {
    follow_picture(frame, arrival);
  }
  const Duration shift =
      frame.is(Track::Kind::kVideo) ? *shift_ : shift_beside_pictures(frame, arrival);
  frame.pts += shift;
  frame.dts += shift;
  if (!frame.is(Track::Kind::kSound)) {
    return true;
  }
  Sound& sound = sounds_.try_emplace(frame.track->name, Sound{frame.dts}).first->second;
  if (const Duration overlap = sound.end - frame.dts;
      overlap > kJitter && overlap < kLongestOverlap) {
    return false;
  }
  sound = {frame.dts + frame.duration, shift};
  return true;
}

void Splicer::restart() {
  shift_.reset();
  has_run_picture_ = false;
  sounds_.clear();
}

Time Splicer::expected_at(Time arrival) const {
  return picture_ ? picture_->dts + std::max(arrival - picture_->arrival, picture_->step) : arrival;
}

void Splicer::follow_picture(const Frame& frame, Time arrival) {
  const Time expected = expected_at(arrival);
  const Time stated = frame.dts + *shift_;
  const bool fits = has_run_picture_
                        ? stated > picture_->dts - kJitter && stated < expected + longest_gap_
                        : std::chrono::abs(stated - expected) < kWidestInterleave;
  if (!fits) {
    shift_ = expected - frame.dts;
  }
  const Time dts = frame.dts + *shift_;
  const Duration step = has_run_picture_ ? dts - picture_->dts : frame.duration;
  // An encoder's last pictures come out of the demuxer only with its successor's first. The pause
  // must still show at the splice. Lateness that lasts is accepted at an eighth of real time.
  const Time on_time =
      has_run_picture_ ? std::min(arrival, picture_->arrival + step + step / 8) : arrival;
  picture_ = {dts, on_time, std::clamp<Duration>(step, 1ms, kLongestStep)};
  has_run_picture_ = true;
}

Duration Splicer::shift_beside_pictures(const Frame& frame, Time arrival) {
  const Time expected = expected_at(arrival);
  const auto is_near = [&](Duration shift) {
    const Time time = frame.dts + shift;
    return time > (has_run_picture_ ? picture_->dts : expected) - kWidestInterleave &&
           time < expected + kWidestInterleave + longest_gap_;
  };
  if (shift_ && is_near(*shift_)) {
    return *shift_;
  }
  // This frame is on the other side of a discontinuity, or its track has a clock of its own.
  const auto sound = sounds_.find(frame.track->name);
  if (sound == sounds_.end()) {
    return expected - frame.dts;
  }
  const auto [end, shift] = sound->second;
  const bool goes_on = std::chrono::abs(frame.dts + shift - end) < longest_gap_;
  return goes_on ? shift : std::max(end, expected - kWidestInterleave) - frame.dts;
}

}  // namespace triage::bridge
