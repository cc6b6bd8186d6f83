#include "tools/bridge/timing/arrival_sync.hpp"

#include "tools/bridge/containers/pause_finder.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

// A smaller difference is more likely that of two encoders' delays than one of their timestamps.
constexpr Duration kLongestEncoding = 400ms;
constexpr Duration kSettling = 1s;      // past the burst with which a server starts
constexpr Duration kSyncNoise = 40ms;   // a picture's time, which nobody sees
constexpr int kSlowestCorrection = 20;  // of a frame's duration: more than any clock drifts

}  // namespace

void ArrivalSync::place(Frame& frame, Time arrival) {
  Duration shift{};
  if (frame.is(Track::Kind::kSound)) {
    Sound& sound = sounds_[frame.track->name];
    follow_sound(sound, frame, arrival);
    shift = sound.shift;
  } else if (frame.is(Track::Kind::kVideo)) {
    // A demuxer gives a picture out when the next one starts, or fails to.
    follow_picture(arrival - frame.dts - std::min(frame.duration, PauseFinder::kPause), arrival);
    shift = picture_shift_;
  }
  frame.pts += shift;
  frame.dts += shift;
}

// Video that starts late takes its place beside the sound, which then has no step.
void ArrivalSync::follow_picture(Duration lateness, Time arrival) {
  if (!pictures_.least() && !sounds_.empty()) {
    const Duration behind = lateness - *sounds_.begin()->second.lateness.least();
    picture_shift_ = std::chrono::abs(behind) > kLongestEncoding ? behind : Duration();
  }
  pictures_.add(lateness - picture_shift_, arrival);
}

void ArrivalSync::follow_sound(Sound& sound, const Frame& frame, Time arrival) const {
  sound.lateness.add(arrival - frame.dts, arrival);
  // The pictures' lateness stands while the screen is still, and so does the difference.
  if (!pictures_.least_lately(arrival)) {
    return;
  }
  const Duration behind = *sound.lateness.least() - sound.shift - *pictures_.least();
  sound.compared_since = sound.compared_since.value_or(arrival);
  if (arrival - *sound.compared_since < kSettling) {
    const bool is_apart = std::chrono::abs(behind) > kLongestEncoding;
    sound.shift += is_apart ? behind : Duration();
    sound.usual = is_apart ? Duration() : behind;
  } else if (const Duration error = behind - sound.usual; std::chrono::abs(error) > kSyncNoise) {
    const Duration step = frame.duration / kSlowestCorrection;
    sound.shift += std::clamp(error, -step, step);
  }
}

}  // namespace triage::bridge
