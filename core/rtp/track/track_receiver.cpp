#include "core/rtp/track/track_receiver.hpp"

#include <algorithm>
#include <utility>

#include "core/rtp/wire/rtcp.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// Two intervals of descriptions and some jitter, so one that is lost is no silence.
constexpr Duration kTrackQuiet = 1100ms;
// What comes while a description is awaited: half a second at 8 Mbit/s.
constexpr ByteCount kMostEarlyBytes(512 << 10);
constexpr std::size_t kMostEarlyPackets = 1024;

}  // namespace

void TrackReceiver::receive(const wire::Packet& packet, Time now) {
  if (Early early = {packet, now}; !take(early)) {
    keep(std::move(early));
  }
}

void TrackReceiver::note_goodbye(std::uint32_t media_ssrc) {
  if (run_ && run_->ssrc == media_ssrc) {
    run_->has_ended = true;
  }
}

void TrackReceiver::follow(const Video& video, Time now) {
  video_ = video;
  choose_sender(now);
  if (std::exchange(has_new_track_, false)) {
    replay();
  }
}

std::vector<ReceivedFrame> TrackReceiver::advance(Time now) {
  if (!run_) {
    return {};
  }
  if (run_->held_until <= now || shows_video_of(run_->ssrc, now)) {
    run_->held_until.reset();
  }
  for (auto& [slot, track] : run_->tracks) {
    if (!run_->held_until || track.is_full()) {
      release(track, now);
    }
  }
  return gaps_.take(context_.settings.latency, now);
}

std::optional<Time> TrackReceiver::deadline() const {
  if (!run_) {
    return std::nullopt;
  }
  std::optional<Time> next = gaps_.deadline();
  for (const auto& [slot, track] : run_->tracks) {
    next = earliest({next, run_->held_until ? run_->held_until : track.deadline()});
  }
  return next;
}

bool TrackReceiver::awaits_tracks(Time now) const {
  return (run_ && run_->held_until) ||
         (!early_.empty() && now - early_.back().arrival < kTrackQuiet);
}

// False for what has no place yet.
bool TrackReceiver::take(const Early& early) {
  if (early.description() != nullptr) {
    return take_description(early);
  }
  const wire::RtpHeader& header = early.packet.rtp()->header;
  if (!follows(header)) {
    return false;
  }
  const auto track = run_->tracks.find(*wire::track_slot(header.ssrc, run_->ssrc));
  if (track == run_->tracks.end()) {
    return false;
  }
  run_->heard_at = std::max(run_->heard_at, early.arrival);
  // The first that is not silent.
  const bool leads = std::none_of(run_->tracks.begin(), track, [&](const auto& entry) {
    return entry.second.last_heard() > early.arrival - PlayoutClock::kPicturePause;
  });
  track->second.receive(early.packet, leads, early.arrival);
  return true;
}

bool TrackReceiver::take_description(const Early& early) {
  const wire::TrackDescription& description = *early.description();
  if (!run_ || description.media_ssrc != run_->ssrc || description.token != run_->latest.token) {
    return false;
  }
  run_->heard_at = std::max(run_->heard_at, early.arrival);
  const bool is_latest = description.sent_at >= run_->latest.sent_at;
  if (description.sent_at > run_->latest.sent_at) {
    run_->latest = description;
  }
  const std::uint32_t slot = *wire::track_slot(description.ssrc, run_->ssrc);
  const auto known = run_->tracks.find(slot);
  if (known != run_->tracks.end() && !(is_latest && known->second.has_lost_step(description))) {
    known->second.describe(description, early.arrival);
  } else if (description.content) {
    run_->tracks.erase(slot);
    run_->tracks.try_emplace(slot, description, first_to_play(description), context_, stats_,
                             packet_counts_, early.arrival);
    has_new_track_ = true;
  }
  return true;
}

// The track's very first packet if that can still be had, or else the first that has come.
std::uint16_t TrackReceiver::first_to_play(const wire::TrackDescription& description) const {
  constexpr int kFurthestBack = kMostEarlyPackets;
  const auto age_of = [&](std::uint16_t sequence) {
    return static_cast<std::uint16_t>(description.next_sequence - sequence);
  };
  const int oldest = std::min<int>(age_of(description.first_sequence), kFurthestBack);
  int age = description.is_opening ? oldest : 0;
  for (const Early& early : early_) {
    const std::optional<wire::RtpPacket>& rtp = early.packet.rtp();
    if (!early.packet.is_rtcp() && rtp->header.ssrc == description.ssrc &&
        age_of(rtp->header.sequence) <= oldest) {
      age = std::max<int>(age, age_of(rtp->header.sequence));
    }
  }
  return static_cast<std::uint16_t>(description.next_sequence - age);
}

void TrackReceiver::keep(Early early) {
  const Time oldest = early.arrival - kTrackQuiet - context_.settings.latency;
  early_bytes_ += ByteCount::of(early.packet);
  early_.push_back(std::move(early));
  while (early_.front().arrival < oldest || early_bytes_ > kMostEarlyBytes ||
         early_.size() > kMostEarlyPackets) {
    early_bytes_ -= ByteCount::of(early_.front().packet);
    early_.pop_front();
  }
}

void TrackReceiver::replay() {
  early_bytes_ = {};
  for (Early& early : std::exchange(early_, {})) {
    if (!take(early)) {
      keep(std::move(early));
    }
  }
}

void TrackReceiver::choose_sender(Time now) {
  const auto latest = std::find_if(early_.rbegin(), early_.rend(), [&](const Early& early) {
    return early.description() != nullptr && early.description()->content &&
           now - early.arrival < kTrackQuiet;
  });
  if (latest == early_.rend()) {
    return;
  }
  const std::uint32_t ssrc = latest->description()->media_ssrc;
  const bool is_free = !run_ || run_->has_ended || now - run_->heard_at > kTrackQuiet;
  const bool has_pictures = shows_video_of(ssrc, now) && !(run_ && run_->ssrc == ssrc);
  const bool is_outshone = video_.ssrc != ssrc && video_.shown_at > now - kTrackQuiet;
  if (!has_pictures && (!is_free || is_outshone)) {
    return;
  }
  if (run_) {
    for (auto& [slot, track] : run_->tracks) {
      track.give_up();
      release(track, now);
    }
  }
  context_.log.change("it follows the tracks of SSRC ", ssrc);
  // Any time within the latency is in time, and sound is in step from its first frame on.
  const Time held_until = latest->arrival + context_.settings.latency * 3 / 4;
  run_.emplace(Run{ssrc, *latest->description()});
  run_->held_until = held_until;
  // Descriptions come first, so that each track knows which of its packets were kept.
  for (const Early& early : early_) {
    if (early.description() != nullptr) {
      take_description(early);
    }
  }
  std::erase_if(early_, [&](const Early& early) {
    return early.description() != nullptr && early.description()->token == run_->latest.token;
  });
  has_new_track_ = true;
}

bool TrackReceiver::shows_video_of(std::uint32_t ssrc, Time now) const {
  return video_.ssrc == ssrc && video_.shown_at > now - PlayoutClock::kPicturePause;
}

void TrackReceiver::release(ReceiveTrack& track, Time now) {
  for (ReceivedFrame& frame : track.release(now)) {
    gaps_.add(std::move(frame), context_.settings.latency, now);
  }
}

}  // namespace triage::transport
