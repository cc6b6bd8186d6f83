#include "core/endpoint/session/receive_session.hpp"

#include <algorithm>
#include <iterator>
#include <utility>

#include "core/rtp/wire/rtcp.hpp"

namespace triage::transport {

ReceiveSession::ReceiveSession(const ReceiveSettings& settings,
                               const std::optional<ReturnPath>& path, Log log)
    : context_{.is_two_way = path.has_value(), .log = log} {
  configure(settings);
  if (path) {
    reporter_.emplace(*path, context_, follower_, tracks_);
    trailer_ = path->trailer;
  }
}

void ReceiveSession::configure(const ReceiveSettings& settings) {
  validate_latency(settings.latency);
  validate_heal(settings.heal);
  wire::validate_payload_type("repair-pt", settings.repair_payload_type);
  require_in_range("clock-rate", settings.clock_rate, 1000, 1'000'000'000,
                   "ticks a second, in the caps");
  if (settings.media_payload_type != context_.settings.media_payload_type) {
    context_.learnt_payload_type.reset();
  }
  context_.settings = settings;
}

void ReceiveSession::take(const wire::Packet& packet, Time now, const wire::Address& from) {
  const ByteCount size =
      ByteCount::of(packet) + wire::kIpUdpHeaderSize + wire::extra_header_to(from) + trailer_;
  bytes_ += size;
  if (const std::optional<wire::PathTag>& tag = packet.path_tag(); tag && reporter_) {
    reporter_->paths().note(*tag, size, from, now);
    if (tag->kind != wire::PathTag::Kind::kStream) {
      return;
    }
  }
  if (reporter_ && packet.is_rtcp()) {
    take_rtcp(packet, now, from);
    return;
  }
  if (!reporter_ || !offer_to_tracks(packet, now)) {
    follower_.receive(packet, now);
    if (!packet.is_rtcp()) {
      watch_for_silence(now);
    }
  }
  follower_.review_probation(now);
  if (reporter_) {
    follow_sender(now);
    reporter_->note_packet(packet, from, now);
  }
}

std::optional<Time> ReceiveSession::deadline() const {
  return earliest(
      {follower_.deadline(), tracks_.deadline(), reporter_ ? reporter_->deadline() : std::nullopt});
}

ReceiveOutput ReceiveSession::advance(Time now) {
  now_ = now;
  context_.sender_sends_whole = reporter_ && reporter_->sender_sends_whole();
  context_.repair_wait = reporter_ ? reporter_->repair_wait() : Duration();
  follower_.advance(now);
  for (const ReceivedPicture& picture : context_.released) {
    unplayed_since_.reset();
    if (!picture.is_late) {
      shown_at_ = now;
      shown_run_ = picture.packets.run;
      spare_.add(picture.presentation + context_.settings.latency - now, now);
    }
  }
  ReceiveOutput output;
  if (reporter_) {
    follow_sender(now);
    context_.sender_control = reporter_->sender_control();
    output.frames = tracks_.advance(now);
    output.awaits_tracks = tracks_.awaits_tracks(now);
    output.feedback = reporter_->report(now);
  }
  if (!std::ranges::all_of(output.frames, &ReceivedFrame::is_gap)) {
    unplayed_since_.reset();
  }
  output.pictures = std::exchange(context_.released, {});
  return output;
}

std::vector<ReceivedPicture> ReceiveSession::finish() {
  follower_.finish();
  return std::exchange(context_.released, {});
}

void ReceiveSession::rejoin() {
  if (reporter_) {
    reporter_->rejoin();
  }
}

ReceiveSessionStats ReceiveSession::stats() const {
  ReceiveSessionStats stats = {.received = context_.stats,
                               .bytes = bytes_,
                               .spare_delay = spare_.least_lately(now_).value_or(Duration())};
  if (reporter_) {
    stats.feedback_packets = reporter_->feedback_packets();
    // On a bond, the gaps in the stream's own numbers are mostly packets on a slower path.
    stats.loss = reporter_->paths().loss(now_).value_or(reporter_->loss());
    stats.round_trip = reporter_->round_trip();
    stats.paths = reporter_->paths().stats(now_);
    stats.tracks = tracks_.stats();
  }
  return stats;
}

void ReceiveSession::take_rtcp(const wire::Packet& packet, Time now, const wire::Address& from) {
  const wire::Rtcp& message = packet.rtcp();
  if (const auto* status = std::get_if<wire::Status>(&message)) {
    context_.has_triage_sender = true;
    reporter_->note_status(*status, from, now);
    if (status->says_goodbye) {
      tracks_.note_goodbye(status->media_ssrc);
    }
  } else if (std::holds_alternative<wire::TrackDescription>(message)) {
    tracks_.receive(packet, now);
    follow_sender(now);
    reporter_->note_packet(packet, from, now);
  } else {
    ++(message == wire::Rtcp(wire::RtcpFault::kDamaged) ? context_.stats.damaged_packets
                                                        : context_.stats.foreign_packets);
  }
}

// A camera's video may have any payload type, so only the SSRC tells for certain.
bool ReceiveSession::offer_to_tracks(const wire::Packet& packet, Time now) {
  const std::optional<wire::RtpPacket>& rtp = packet.rtp();
  if (!rtp || !wire::may_be_track_type(rtp->header.payload_type)) {
    return false;
  }
  const VideoStream* video = follower_.stream();
  if (video != nullptr && rtp->header.ssrc - video->ssrc() < wire::kSsrcsAStream) {
    return false;
  }
  tracks_.receive(packet, now);
  return tracks_.follows(rtp->header) || (video != nullptr && context_.has_triage_sender &&
                                          wire::is_track_packet(rtp->header, video->ssrc()));
}

void ReceiveSession::watch_for_silence(Time now) {
  // Longer than a usual GOP, so that a receiver that joins has seen parameter sets by then.
  constexpr Duration kLongestSilence = std::chrono::seconds(3);
  const bool has_paused = now - std::exchange(watched_at_, now) > kLongestSilence;
  unplayed_since_ = has_paused ? now : unplayed_since_.value_or(now);
  const std::string reason = follower_.take_drop_reason();
  if (!reason.empty() && now - *unplayed_since_ > kLongestSilence + context_.settings.latency) {
    context_.warnings.raise("silence",
                            "packets come, but nothing plays. Each is dropped, since " + reason);
  }
}

void ReceiveSession::follow_sender(Time now) {
  TrackReceiver::Video video;
  if (follower_.stream() != nullptr) {
    video = {follower_.stream()->ssrc(), shown_run_ == context_.run ? shown_at_ : Time::min()};
  }
  tracks_.follow(video, now);
  reporter_->follow(now);
}

}  // namespace triage::transport
