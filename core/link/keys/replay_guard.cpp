#include "core/link/keys/replay_guard.hpp"

#include <algorithm>

#include "core/base/big_endian.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "core/rtp/wire/rtx.hpp"

namespace triage::link {
namespace {

using Age = ReplayWindow::Age;

// In runs, of under a kilobyte each: years of daily restarts.
constexpr std::size_t kMostRuns = 1024;
// The longest round trip that a sender takes. A proof that is held back for longer is void.
constexpr Duration kChallengeLife = std::chrono::seconds(5);
// In RTP's ticks: 2 s at the fastest clock of a track. Repair goes back to older frames.
constexpr std::int32_t kTrackSlack = 180'000;

std::uint32_t media_ssrc_of(const wire::RtpPacket& rtp) {
  constexpr std::size_t kSsrcInRepair = 4;  // its offset
  if (rtp.header.payload_type == wire::kDefaultRepairPayloadType &&
      rtp.payload.size() >= kSsrcInRepair + sizeof(std::uint32_t)) {
    return read_u32(rtp.payload, kSsrcInRepair);
  }
  return rtp.header.payload_type == wire::kRtxPayloadType ? rtp.header.ssrc - wire::kRetransmissions
                                                          : rtp.header.ssrc;
}

}  // namespace

bool ReplayGuard::is_feedback_on_way_back(const wire::Packet& packet) {
  const auto* feedback = packet.is_rtcp() ? std::get_if<wire::Feedback>(&packet.rtcp()) : nullptr;
  return feedback != nullptr && feedback->report;
}

// Until a run plays, nothing is known to be old. So tracks and repair need not wait for a status.
bool ReplayGuard::admits(const wire::Packet& packet, KeyId key, Time now) {
  return is_feedback_on_way_back(packet) || admits_to_run(packet, key, now) ||
         (!playing_ && challenges_ == nullptr);
}

bool ReplayGuard::admits_to_run(const wire::Packet& packet, KeyId key, Time now) {
  if (packet.is_rtcp()) {
    const wire::Rtcp& message = packet.rtcp();
    if (const auto* track = std::get_if<wire::TrackDescription>(&message)) {
      return track->media_ssrc == playing_ && find(*playing_).window.is_recent(track->sent_at);
    }
    const auto* status = std::get_if<wire::Status>(&message);
    return status != nullptr && status->next_sequence && admits_status(*status, key, now);
  }
  const std::optional<wire::RtpPacket>& rtp = packet.rtp();
  if (rtp && playing_ && wire::is_track_packet(rtp->header, *playing_)) {
    return admits_track(rtp->header, key);
  }
  return rtp && admits_rtp(*rtp, key, now);
}

// A server has keys of its own, and sends nothing that could start a run.
bool ReplayGuard::admits_answer(const wire::Packet& packet, Time now) const {
  if (packet.is_rtcp()) {
    const wire::Rtcp& message = packet.rtcp();
    const auto* status = std::get_if<wire::Status>(&message);
    return status != nullptr && !status->next_sequence && status->media_ssrc == playing_;
  }
  const std::optional<wire::RtpPacket>& rtp = packet.rtp();
  if (!rtp || media_ssrc_of(*rtp) != playing_) {
    return false;
  }
  const std::uint32_t stream = rtp->header.ssrc - *playing_;
  return stream > wire::kForwardParity && find(*playing_).window.is_near(rtp->header, stream, now);
}

bool ReplayGuard::admits_status(const wire::Status& status, KeyId key, Time now) {
  const Run& run = find(status.media_ssrc);
  if (const Age age = run.window.age_of(status, key); age != Age::kNew) {
    return age == Age::kRecent && status.media_ssrc == playing_;
  }
  const bool keeps_time = run.window.keeps_time(status, now);
  if (status.media_ssrc != playing_ && (!may_take_over(run, keeps_time, now) ||
                                        (challenges_ != nullptr && !is_proven(status, now)))) {
    return false;
  }
  play(status.media_ssrc, keeps_time).note(status, key, now);
  return true;
}

bool ReplayGuard::admits_rtp(const wire::RtpPacket& rtp, KeyId key, Time now) {
  const std::uint32_t ssrc = media_ssrc_of(rtp);
  const std::uint32_t stream = rtp.header.ssrc - ssrc;
  if (stream >= wire::kSsrcsAStream) {
    return false;
  }
  const Run& run = find(ssrc);
  if (const Age age = run.window.age_of(rtp.header, stream, key, now); age != Age::kNew) {
    return age == Age::kRecent && ssrc == playing_;
  }
  const bool keeps_time = run.window.keeps_time(rtp.header, now);
  if (ssrc != playing_ && (challenges_ != nullptr || stream > wire::kForwardParity ||
                           !may_take_over(run, keeps_time, now))) {
    return false;
  }
  play(ssrc, keeps_time).note(rtp.header, stream, key, now);
  return true;
}

// Tracks start no run and bring in no key, since their sender's statuses do both. Until the next of
// those, a packet under a new key must go on from where its stream was.
bool ReplayGuard::admits_track(const wire::RtpHeader& header, KeyId key) {
  const ReplayWindow& window = find(*playing_).window;
  const auto front = track_fronts_.find(header.ssrc);
  const bool is_first = front == track_fronts_.end();
  const bool is_ahead =
      !is_first && static_cast<std::int16_t>(header.sequence - front->second.sequence) > 0;
  const bool goes_on =
      is_ahead && !window.has_retired(key) &&
      static_cast<std::int32_t>(header.timestamp - front->second.timestamp) >= -kTrackSlack;
  if (!window.uses(key) && !goes_on) {
    return false;
  }
  if (is_first || is_ahead) {
    track_fronts_[header.ssrc] = header;
  }
  return true;
}

// A run that was displaced in an outage wins its place back.
bool ReplayGuard::may_take_over(const Run& run, bool keeps_time, Time now) const {
  return !playing_ || find(*playing_).window.is_gone(now) ||
         (keeps_time && run.rank < find(*playing_).rank);
}

bool ReplayGuard::is_proven(const wire::Status& status, Time now) {
  if (now < number_expires_ && status.proof == number_) {
    number_expires_ = now;
    unanswered_challenges_ = 0;
    return true;
  }
  if (now >= number_expires_) {
    number_ = challenges_->number();
    number_expires_ = now + kChallengeLife;
  }
  ++unanswered_challenges_;
  challenge_ = wire::write_rtcp(wire::Feedback{.receiver_ssrc = status.media_ssrc - 1,
                                               .media_ssrc = status.media_ssrc,
                                               .challenge = {{status.token, number_}}});
  return false;
}

const ReplayGuard::Run& ReplayGuard::find(std::uint32_t ssrc) const {
  static const Run kUnknown;
  const auto known = runs_.find(ssrc);
  return known == runs_.end() ? kUnknown : known->second;
}

ReplayWindow& ReplayGuard::play(std::uint32_t ssrc, bool keeps_time) {
  Run& run = runs_[ssrc];
  if (ssrc == playing_) {
    return run.window;
  }
  if (playing_) {
    runs_.at(*playing_).window.forget_retired_keys();
  }
  playing_ = ssrc;
  track_fronts_.clear();
  run.rank = keeps_time ? run.rank : ++last_rank_;
  if (runs_.size() > kMostRuns) {
    runs_.erase(
        std::ranges::min_element(runs_, {}, [](const auto& entry) { return entry.second.rank; }));
  }
  return run.window;
}

}  // namespace triage::link
