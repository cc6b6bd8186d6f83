#include "tools/bridge/timing/jitter_buffer.hpp"

#include <algorithm>

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

constexpr Duration kLongestWait = 1s;  // MPEG-TS lets no byte wait longer in a decoder's buffer
// Needless delay is worked off at 0.4%, which a receiver's playout clock follows unseen. What a
// stall has left behind goes at 5%, which is half the pace at which a receiver sheds its own.
constexpr int kGentleDecay = 250;
constexpr int kQuickDecay = 20;
constexpr Duration kLeftByStall = 250ms;
// A wait for sound that never came goes at 9%, just within that pace.
constexpr int kStartDecay = 11;
// Of sound for the first picture, which a demuxer holds until the next ones start or fail to.
constexpr Duration kLongestPictureWait = 250ms;

}  // namespace

void JitterBuffer::restart(bool has_sound) {
  first_.reset();
  first_sound_.reset();
  has_waited_in_vain_ = false;
  awaits_sound_ = has_sound;
}

void JitterBuffer::take(const Frame& frame, Time arrival) {
  if (frame.is(Track::Kind::kVideo)) {
    take_picture({frame.dts, arrival});
  } else if (frame.is(Track::Kind::kSound) && first_) {
    note(std::min(arrival - frame.dts, latest_.lateness() + kLongestWait), arrival);
  } else if (frame.is(Track::Kind::kSound) && !first_sound_) {
    first_sound_ = {frame.dts, arrival};
  }
  if (awaits_sound_ && first_ &&
      (frame.is(Track::Kind::kSound) || arrival - first_->arrival >= kLongestWait)) {
    // The pictures that have waited start now, and not in a burst.
    delay_ = std::max(delay_, arrival - first_->dts);
    awaits_sound_ = false;
    has_waited_in_vain_ = !frame.is(Track::Kind::kSound);
  }
}

Duration JitterBuffer::delay() const {
  if (first_sound_ && !first_) {
    return first_sound_->lateness() + kLongestPictureWait;
  }
  return awaits_sound_ && first_ ? first_->lateness() + kLongestWait : delay_;
}

void JitterBuffer::take_picture(const Picture& picture) {
  const Duration lateness = picture.lateness();
  if (!first_) {
    first_ = latest_ = picture;
    earliness_.clear();
    // The sound that has waited starts now, and not in a burst.
    delay_ = first_sound_ ? std::min(picture.arrival, first_sound_->arrival + kLongestPictureWait) -
                                first_sound_->dts
                          : lateness;
    awaits_sound_ &= !first_sound_;
  }
  note(lateness, picture.arrival);
  const Duration needless = std::max(delay_ + *earliness_.least(), Duration());
  const Duration elapsed = picture.arrival - latest_.arrival;
  has_waited_in_vain_ &= needless > Duration();
  const int usual_decay = needless > kLeftByStall ? kQuickDecay : kGentleDecay;
  delay_ -= std::min(needless, elapsed / (has_waited_in_vain_ ? kStartDecay : usual_decay));
  delay_ = std::min(delay_, lateness + kLongestWait);
  latest_ = picture;
}

void JitterBuffer::note(Duration lateness, Time arrival) {
  earliness_.add(-lateness, arrival);
  delay_ = std::max(delay_, lateness);
}

}  // namespace triage::bridge
