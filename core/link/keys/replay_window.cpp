#include "core/link/keys/replay_window.hpp"

#include <algorithm>
#include <utility>

namespace triage::link {
namespace {

using namespace std::chrono_literals;

// By which RTP's time may stray: reordered pictures, and a link's queue.
constexpr Duration kTimeSlack = 2s;
// An answer to a NACK has its media's timestamp, which may be older by the longest latency.
constexpr Duration kOldestAnswer = 30s;
// Two of a sender's status intervals and some jitter, so one lost status is no silence.
constexpr Duration kLongestQuiet = 1100ms;
// In keys: nine hours at 80 Mbit/s, in under a megabyte. RTP's time refuses older ones.
constexpr std::size_t kMostRetiredKeys = 16'384;

}  // namespace

ReplayWindow::Age ReplayWindow::age_of(const wire::RtpHeader& header, std::uint32_t stream,
                                       KeyId key, Time now) const {
  if (!key_) {
    return Age::kNew;
  }
  // Under one key the numbers only rise, whatever a camera or a status says of the time.
  if (key == key_ && header.sequence > highest_[stream]) {
    return Age::kNew;
  }
  if (retired_.contains(key) || !is_near(header, stream, now)) {
    return Age::kOld;
  }
  if (uses(key)) {
    return Age::kRecent;
  }
  if (stream != 0) {
    // Repair shows too little of its age to bring in a key, unless it is ahead of all media.
    return lead_of(header) > 0s ? Age::kNew : Age::kRecent;
  }
  const bool goes_on = !media_sequence_ || lead_of(header) > 0s ||
                       static_cast<std::int16_t>(header.sequence - *media_sequence_) > 0;
  return goes_on ? Age::kNew : Age::kOld;
}

// The sender's steady clock never goes back, so a later status is new under any key.
ReplayWindow::Age ReplayWindow::age_of(const wire::Status& status, KeyId key) const {
  if (status_sent_) {
    const Age earlier = uses(key) && is_recent(status.sent_at) ? Age::kRecent : Age::kOld;
    return status.sent_at > status_sent_ ? Age::kNew : earlier;
  }
  // Until one has come, only RTP's time can tell.
  return timestamp_ && lead_of({.timestamp = status.timestamp}) < -kTimeSlack ? Age::kOld
                                                                              : Age::kNew;
}

void ReplayWindow::note(const wire::RtpHeader& header, std::uint32_t stream, KeyId key, Time now) {
  use_key(key);
  highest_[stream] = header.sequence;
  if (stream == 0) {
    media_sequence_ = header.sequence;
  }
  if (stream <= wire::kForwardParity || !timestamp_) {
    timestamp_ = header.timestamp;
    timestamp_heard_ = now;
  }
}

void ReplayWindow::note(const wire::Status& status, KeyId key, Time now) {
  // The key before is left as it is: this status may have been overtaken by the next key's media.
  if (key != previous_key_) {
    use_key(key);
  }
  // The next media packet under this key is new, even if its time has stepped.
  if (key == key_ && !highest_[0] && status.next_sequence > 0) {
    highest_[0] = *status.next_sequence - 1;
  }
  // A stream with no media packets has only this to follow such a step by.
  if (!timestamp_ || now - timestamp_heard_ > kLongestQuiet) {
    timestamp_ = status.timestamp;
    timestamp_heard_ = now;
  }
  status_sent_ = status.sent_at;
  status_heard_ = now;
  has_ended_ = status.says_goodbye;
}

bool ReplayWindow::keeps_time(const wire::RtpHeader& header, Time now) const {
  return timestamp_ && std::chrono::abs(lead_of(header) - (now - timestamp_heard_)) < kTimeSlack;
}

bool ReplayWindow::keeps_time(const wire::Status& status, Time now) const {
  return status_sent_ ? std::chrono::abs((status.sent_at - *status_sent_) - (now - status_heard_)) <
                            kTimeSlack
                      : keeps_time(wire::RtpHeader{.timestamp = status.timestamp}, now);
}

bool ReplayWindow::is_near(const wire::RtpHeader& header, std::uint32_t stream, Time now) const {
  const Duration lead = lead_of(header);
  return lead >= -(stream > wire::kForwardParity ? kOldestAnswer : kTimeSlack) &&
         lead <= now - timestamp_heard_ + kTimeSlack;
}

bool ReplayWindow::is_recent(Time sent_at) const {
  return !status_sent_ || sent_at > *status_sent_ - kLongestQuiet;
}

bool ReplayWindow::is_gone(Time now) const {
  return has_ended_ || now - std::max(timestamp_heard_, status_heard_) > kLongestQuiet;
}

void ReplayWindow::forget_retired_keys() {
  retired_ = std::unordered_set<KeyId>();
  retired_in_order_ = std::deque<KeyId>();
}

void ReplayWindow::use_key(KeyId key) {
  if (key == key_) {
    return;
  }
  if (previous_key_ && retired_.insert(*previous_key_).second) {
    retired_in_order_.push_back(*previous_key_);
  }
  if (retired_in_order_.size() > kMostRetiredKeys) {
    retired_.erase(retired_in_order_.front());
    retired_in_order_.pop_front();
  }
  retired_.erase(key);
  previous_key_ = std::exchange(key_, key);
  highest_ = {};
}

Duration ReplayWindow::lead_of(const wire::RtpHeader& header) const {
  constexpr double kTicksASecond = 90'000;
  const auto ticks =
      static_cast<std::int32_t>(header.timestamp - timestamp_.value_or(header.timestamp));
  return from_seconds(ticks / kTicksASecond);
}

}  // namespace triage::link
