#include "core/endpoint/session/receive_session.hpp"

#include <algorithm>
#include <iterator>
#include <utility>

#include "core/rtp/wire/rtcp.hpp"

namespace triage::transport {

ReceiveSession::ReceiveSession(const ReceiveSettings& settings,
                               const std::optional<ReturnPath>& path, Log log)
    : context_{.is_two_way = path.has_value(), .log = log}, path_(path) {
  configure(settings);
  if (path) {
    reporter_.emplace(*path, context_);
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

void ReceiveSession::take(const wire::Packet& datagram, Time now, const wire::Address& from) {
  const ByteCount size = ByteCount::of(datagram) + wire::kIpUdpHeaderSize +
                         wire::extra_header_to(from) + (path_ ? path_->trailer : ByteCount());
  bytes_ += size;
  if (const std::optional<wire::PathTag> tag =
          path_ ? wire::find_path_tag(datagram) : std::nullopt) {
    (bond_ ? *bond_ : bond_.emplace(*path_)).note(*tag, size, from, now);
    if (tag->kind != wire::PathTag::Kind::kStream) {
      return;
    }
    if (is_straggler(datagram, now)) {
      ++context_.stats.late_packets;
      return;
    }
  }
  if (reporter_ && wire::is_rtcp(datagram)) {
    return receive_rtcp(datagram, now, from);
  }
  if (!reporter_ || !offer_to_tracks(datagram, now, from)) {
    follower_.receive(datagram, now);
    if (!wire::is_rtcp(datagram)) {
      watch_for_silence(now);
    }
  }
  follower_.review_probation(now);
  if (reporter_ && follower_.stream() != nullptr) {
    reporter_->follow(*follower_.stream(), now);
    reporter_->note_packet(datagram, from, now);
  }
}

std::optional<Time> ReceiveSession::deadline() const {
  const bool reports = reporter_ && follower_.stream() != nullptr;
  return earliest({follower_.deadline(), reports ? reporter_->deadline() : std::nullopt,
                   tracks_ ? tracks_->deadline() : std::nullopt,
                   bond_ ? bond_->deadline() : std::nullopt});
}

ReceiveOutput ReceiveSession::advance(Time now) {
  return take_output(advance_stream(now), now);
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
                               .spare_delay = spare_.least(now_).value_or(Duration())};
  if (reporter_) {
    const bool has_only_tracks = tracks_ && follower_.stream() == nullptr;
    stats.feedback_packets = reporter_->feedback_packets() + track_feedback_packets_;
    stats.loss = has_only_tracks ? tracks_->loss() : reporter_->loss();
    stats.round_trip = has_only_tracks ? tracks_->round_trip() : reporter_->round_trip();
    // The gaps in the stream's own numbers are mostly packets on a slower path.
    stats.loss = bond_ ? bond_->loss(now_).value_or(stats.loss) : stats.loss;
    stats.paths = bond_ ? bond_->stats(now_) : std::vector<ReceivedPathStats>();
    stats.tracks = tracks_ ? tracks_->stats() : TrackReceiveStats();
  }
  return stats;
}

void ReceiveSession::receive_rtcp(const wire::Packet& datagram, Time now,
                                  const wire::Address& from) {
  const wire::Rtcp& message = datagram.rtcp();
  if (const auto* status = std::get_if<wire::Status>(&message)) {
    context_.has_triage_sender = true;
    reporter_->note_status(*status, from, now);
    if (tracks_ && status->says_goodbye) {
      tracks_->note_goodbye(status->media_ssrc);
    }
    return;
  }
  if (std::holds_alternative<wire::TrackDescription>(message)) {
    tracks().receive(datagram, from, now);
    return;
  }
  ++(message == wire::Rtcp(wire::RtcpFault::kDamaged) ? context_.stats.damaged_packets
                                                      : context_.stats.foreign_packets);
}

// A path that has stalled may deliver packets that are seconds old, which look like a restart. But
// a sender that bonds takes a new SSRC when it restarts.
bool ReceiveSession::is_straggler(ByteView packet, Time now) const {
  const std::optional<wire::RtpPacket> rtp = wire::parse_rtp(packet);
  const ReceiveStream* stream = follower_.stream();
  return rtp && stream != nullptr && rtp->header.ssrc == stream->ssrc() &&
         stream->is_released(rtp->header.sequence) &&
         stream->fit(rtp->header, now) != ReceiveStream::Fit::kBelongs;
}

// A camera's video may have any payload type, so only the SSRC tells for certain.
bool ReceiveSession::offer_to_tracks(ByteView packet, Time now, const wire::Address& from) {
  const std::optional<wire::RtpPacket> rtp = wire::parse_rtp(packet);
  if (!rtp || !wire::may_be_track_type(rtp->header.payload_type)) {
    return false;
  }
  const ReceiveStream* video = follower_.stream();
  if (video != nullptr && rtp->header.ssrc - video->ssrc() < wire::kSsrcsAStream) {
    return false;
  }
  tracks().receive(packet, from, now);
  return tracks_->follows(rtp->header) || (video != nullptr && context_.has_triage_sender &&
                                           wire::is_track_packet(rtp->header, video->ssrc()));
}

TrackReceiver& ReceiveSession::tracks() {
  return tracks_ ? *tracks_ : tracks_.emplace(*path_, context_);
}

void ReceiveSession::add_tracks(ReceiveOutput& output, Time now) {
  TrackReceiver::Video video;
  if (follower_.stream() != nullptr) {
    video = {follower_.stream()->ssrc(), shown_run_ == context_.run ? shown_at_ : Time::min()};
  }
  TrackReceiver::Output made = tracks_->advance(video, now);
  if (!std::ranges::all_of(made.frames, &ReceivedFrame::is_gap)) {
    unplayed_since_.reset();
  }
  output.frames = std::move(made.frames);
  output.awaits_tracks = tracks_->awaits_tracks(now);
  track_feedback_packets_ += made.feedback.size();
  std::ranges::move(made.feedback, std::back_inserter(output.feedback));
}

void ReceiveSession::watch_for_silence(Time now) {
  // Longer than a usual GOP, so that a receiver that joins has seen parameter sets by then.
  constexpr Duration kLongestSilence = std::chrono::seconds(3);
  unplayed_since_ = unplayed_since_.value_or(now);
  const std::string reason = follower_.take_drop_reason();
  if (!reason.empty() && now - *unplayed_since_ > kLongestSilence + context_.settings.latency) {
    context_.warnings.raise("silence",
                            "packets come, but nothing plays. Each is dropped, since " + reason);
  }
}

bool ReceiveSession::advance_stream(Time now) {
  context_.sender_sends_whole = reporter_ && reporter_->sender_sends_whole();
  follower_.advance(now);
  const bool reports = reporter_ && follower_.stream() != nullptr;
  if (reports) {
    reporter_->follow(*follower_.stream(), now);
    context_.sender_control = reporter_->sender_control();
  }
  return reports;
}

ReceiveOutput ReceiveSession::take_output(bool reports, Time now) {
  ReceiveOutput output;
  if (reports) {
    output.feedback = reporter_->report(*follower_.stream(), now);
  }
  now_ = now;
  for (const ReceivedPicture& picture : context_.released) {
    unplayed_since_.reset();
    if (!picture.is_late) {
      shown_at_ = now;
      shown_run_ = picture.packets.run;
      spare_.note(picture.presentation + context_.settings.latency - now, now);
    }
  }
  if (tracks_) {
    add_tracks(output, now);
  }
  if (bond_) {
    bond_->complete(output.feedback, now);
  }
  output.pictures = std::exchange(context_.released, {});
  return output;
}

}  // namespace triage::transport
