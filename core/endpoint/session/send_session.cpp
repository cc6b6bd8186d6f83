#include "core/endpoint/session/send_session.hpp"

#include <algorithm>
#include <climits>
#include <utility>
#include "core/rtp/protect/scheme.hpp"

namespace triage::transport {
namespace {

const SendSettings& validated(const SendSettings& settings) {
  settings.validate();
  return settings;
}

}  // namespace

SendSession::SendSession(const SendSettings& settings, const StreamIdentity& identity,
                         std::optional<wire::Token> token, Log log)
    : context_{validated(settings), identity, token, log} {}

void SendSession::configure(const SendSettings& settings) {
  context_.settings = validated(settings);
  context_.allowed_mtu = settings.protection.mtu;
  context_.settings.protection.trailer += context_.bond.tag_size();
  if (int& cap = context_.settings.protection.max_kbit_per_second;
      settings.path_kbit_per_second > 0) {
    cap = std::min(cap > 0 ? cap : INT_MAX, settings.path_kbit_per_second);
  }
}

SendSession::Datagrams SendSession::set_paths(std::span<const wire::PathSettings> paths, Time now) {
  const ByteCount old_tag = context_.bond.tag_size();
  context_.bond.set_paths(paths, now);
  context_.settings.protection.trailer += context_.bond.tag_size() - old_tag;
  context_.schedule.hurry_if_started(now);
  adapt(now);
  return advance(now);
}

void SendSession::count_call(ByteCount size, wire::PathId path, Time now) {
  size += wire::kIpUdpHeaderSize + context_.extra_header;
  video_.budget().count_under_cap(size, now);
  departures_.count(size, now);
  context_.bond.count_sent(size, path, now);
}

SendSession::Datagrams SendSession::send(const SourcePicture& picture, Time now) {
  adapt(now);
  video_.send(picture, now);
  Datagrams datagrams = advance(now);
  video_.forget_old(now);
  return datagrams;
}

SendSession::Datagrams SendSession::send(const TrackFrame& frame, Time now) {
  prepare_tracks(now);
  tracks_.send(frame, now);
  return advance(now);
}

SendSession::Datagrams SendSession::open_track(TrackId track,
                                               const std::shared_ptr<const TrackFormat>& format,
                                               Time now) {
  prepare_tracks(now);
  tracks_.open(track, format, now);
  return advance(now);
}

SendSession::Datagrams SendSession::end_track(TrackId track, Time now) {
  tracks_.end(track, now);
  return advance(now);
}

SendSession::Datagrams SendSession::receive(const wire::Packet& packet, Origin origin, Time now,
                                            Duration waited) {
  const auto* feedback = std::get_if<wire::Feedback>(&packet.rtcp());
  if (feedback == nullptr || !is_genuine(*feedback, origin)) {
    context_.log.detail("a datagram is dropped: it is not feedback from a receiver of this stream");
    ++stats_.foreign_feedback;
    return {};
  }
  if (feedback->challenge) {
    proof_ = feedback->challenge->number;
    context_.schedule.hurry(now);
    return advance(now);
  }
  const std::optional<ReceiverTable::Verdict> verdict =
      context_.bond.hear(*feedback, video_.policy().protection.loss_model(), now - waited, now);
  if (verdict == ReceiverTable::Verdict::kStale) {
    ++stats_.stale_feedback;
    return {};
  }
  if (verdict) {
    take_report(*feedback, *verdict, ByteCount::of(packet), now);
  }
  repair_losses(now);
  return advance(now);
}

SendSession::Datagrams SendSession::send_feedback(wire::Packet feedback, Time now) {
  wire::Datagram datagram = {wire::Datagram::Kind::kRtcp, std::move(feedback)};
  video_.budget().count_under_cap(datagram.wire_size() + context_.wrapping(), now);
  context_.pacer.add(std::move(datagram), Priority::kControl, now);
  return advance(now);
}

std::optional<Time> SendSession::deadline() const {
  const Pacer::Gate link = gate();
  const bool has_next_picture = video_.holds_pictures() && !context_.pacer.holds_video();
  const std::optional<Time> departure =
      earliest({context_.pacer.deadline(link), has_next_picture ? link.video : std::nullopt});
  return earliest({video_.deadline(), tracks_.deadline(),
                   context_.bond.deadline(cap_opens(Priority::kControl)), context_.schedule.next(),
                   context_.pacer.holds_video() ? std::nullopt : context_.schedule.next_probe(),
                   departure ? std::max(*departure, now_) : departure});
}

SendSession::Datagrams SendSession::advance(Time now) {
  now_ = now;
  Bond& bond = context_.bond;
  StatusSchedule& schedule = context_.schedule;
  bond.advance(context_.pacer.video_bytes(), now);
  repair_losses(now);
  video_.advance(now);
  if (schedule.next().value_or(Time::max()) <= now) {
    adapt(now);
    queue_status(now);
  }
  if (!tracks_.is_empty()) {
    follow_tracks(now);
    tracks_.advance(now);
  }
  for (wire::Datagram& probe :
       cap_opens(Priority::kControl) <= now ? bond.make_probes(now) : Datagrams()) {
    video_.budget().count_under_cap(probe.wire_size() + context_.wrapping(), now);
    context_.pacer.add(std::move(probe), Priority::kControl, now);
  }
  Datagrams datagrams;
  release(datagrams, now);
  if (schedule.next_probe().value_or(Time::max()) <= now && !context_.pacer.holds_video()) {
    queue_status(now);
    schedule.note_probe(video_.next_picture_overdue(), now);
    release(datagrams, now);
  }
  if (bond.is_stalled() || (bond.is_limiting() && !has_announced_congestion_)) {
    schedule.hurry_for_stall(now - bond.last_sent());
  }
  video_.steer(now);
  return datagrams;
}

SendSession::Datagrams SendSession::finish(Time now) {
  video_.finish(now);
  context_.schedule.hurry_probe(now);
  return advance(now);
}

bool SendSession::has_room() const {
  const bool is_limited = is_congested() || video_.budget().cap_rate();
  return !is_limited || !(holds_pictures() || context_.pacer.holds_video());
}

std::optional<wire::Datagram> SendSession::say_goodbye(Time now) {
  if (!context_.schedule.has_started()) {
    return std::nullopt;
  }
  queue_status(now, true);
  return depart(context_.pacer.take(gate(), now).value(), now);
}

SendSessionStats SendSession::stats() const {
  SendSessionStats stats = stats_;
  static_cast<VideoSendStats&>(stats) = video_.stats(now_);
  stats.tracks = tracks_.stats();
  stats.link = context_.link;
  if (stats.link.receivers == 0) {
    stats.link.loss = context_.settings.protection.loss_model();
  }
  stats.paths = context_.bond.stats(now_);
  stats.capacity_kbit_per_second =
      static_cast<int>(context_.bond.capacity().value_or(0) / kBytesAKilobit);
  stats.queue_delay = context_.bond.queue_delay();
  return stats;
}

void SendSession::adapt(Time now) {
  now_ = now;
  context_.link = context_.bond.estimate(report_interval(), now);
  check_latency();
  follow_path_mtu();
  group_interval_.review(video_.budget().plain_rate(), now);
  video_.adapt(now);
  context_.bond.configure({video_.policy().protection.latency, context_.wrapping(),
                           context_.controls_congestion(), context_.settings.path_kbit_per_second,
                           video_.budget().cap_rate(),
                           context_.allowed_mtu + context_.ip_udp_headers()});
}

void SendSession::check_latency() {
  const std::chrono::milliseconds own = context_.settings.protection.latency;
  const std::chrono::milliseconds theirs = context_.link.latency.value_or(own);
  if (theirs != own && !context_.settings.is_way_back && !context_.warnings.has_raised("latency")) {
    context_.warnings.raise("latency", "latency=" + std::to_string(own.count()) + " here, and " +
                                           std::to_string(theirs.count()) +
                                           " at a receiver, so repair has only the shorter time: "
                                           "set the same latency at both ends");
  }
}

void SendSession::follow_path_mtu() {
  const PathMtu* path = context_.bond.narrowest_mtu();
  const ByteCount allowed = context_.allowed_mtu;
  const ByteCount mtu =
      path != nullptr ? std::min(*path->limit() - context_.ip_udp_headers(), allowed) : allowed;
  if (std::exchange(context_.settings.protection.mtu, mtu) != mtu) {
    context_.log.change("the mtu is now ", mtu);
  }
  if (mtu < allowed && path->is_confirmed() && !context_.warnings.has_raised("mtu")) {
    const std::string size = std::to_string(mtu.count());
    context_.warnings.raise(
        "mtu",
        "the link drops large packets in silence, as some tunnels do, so they are now kept to " +
            size + " bytes: set mtu=" + size + " to spare the first pictures");
  }
}

void SendSession::prepare_tracks(Time now) {
  if (tracks_.is_empty()) {
    adapt(now);
  }
  context_.schedule.note_track(now);
  follow_tracks(now);
}

void SendSession::follow_tracks(Time now) {
  tracks_.follow({video_.budget().cap_rate(), video_.is_flowing(now), group_interval_.interval()},
                 now);
  video_.leave_room_for(tracks_.rate(now));
}

// The budget plans for the user's cap, but must let sound, data and essential slices pass, which
// after a stall come all at once.
Time SendSession::cap_opens(Priority priority) const {
  const std::optional<ByteRate> cap = video_.budget().cap_rate();
  const ProtectionSettings& protection = context_.settings.protection;
  if (!cap || !context_.token || traits_of(protection.scheme).holds_media) {
    return Time::min();
  }
  // Streams leave some room for pings, lest the paths be taken for dead meanwhile.
  const ByteCount unplanned(std::llround(*cap * (1 - RateCap::kPlannedShare)));
  const ByteCount room = priority == Priority::kControl
                             ? protection.mtu
                             : std::clamp(unplanned, protection.mtu, protection.mtu * 2);
  return departures_.opens(*cap, room);
}

// The user's cap keeps its pace on a congested link too.
Pacer::Gate SendSession::gate() const {
  Pacer::Gate gate = context_.bond.gate();
  gate.sets_pace &= !video_.budget().cap_rate();
  gate.delay_until(cap_opens(Priority::kVideo) + Pacer::kTick);
  return gate;
}

// A held picture gets its packets only when they can leave, so it is trimmed by the latest news.
void SendSession::release(Datagrams& datagrams, Time now) {
  while (true) {
    const Pacer::Gate link = gate();
    if (std::optional<Pacer::Queued> queued = context_.pacer.take(link, now)) {
      datagrams.push_back(depart(std::move(*queued), now));
      repair_losses(now);
    } else if (video_.holds_pictures() && !context_.pacer.holds_video() &&
               link.video.value_or(Time::max()) <= now + Pacer::kTick) {
      video_.send_held_picture(now);
    } else {
      return;
    }
  }
}

wire::Datagram SendSession::depart(Pacer::Queued queued, Time now) {
  if (is_video(queued.priority)) {
    video_.note_departure(queued, now);
  } else if (queued.priority != Priority::kControl) {
    video_.budget().count_track(queued.datagram.wire_size() + context_.wrapping(), now);
  }
  if (video_.budget().cap_rate()) {
    departures_.count(queued.datagram.wire_size() + context_.wrapping(), now);
  }
  context_.bond.send(queued.datagram, queued.priority, now);
  return std::move(queued.datagram);
}

bool SendSession::is_genuine(const wire::Feedback& feedback, Origin origin) const {
  if (context_.bond.is_on_path(feedback)) {
    return origin == Origin::kDestination && !feedback.challenge;
  }
  if (!context_.schedule.has_started()) {
    return false;
  }
  if (feedback.challenge) {
    return feedback.challenge->token == context_.token;
  }
  const bool is_on_video = feedback.media_ssrc == context_.identity.media_ssrc;
  const auto slot = wire::track_slot(feedback.media_ssrc, context_.identity.media_ssrc);
  return feedback.report ? feedback.report->token == context_.token &&
                               (is_on_video || (slot && tracks_.has(*slot)))
                         : is_on_video && origin == Origin::kDestination;
}

void SendSession::take_report(const wire::Feedback& feedback, ReceiverTable::Verdict verdict,
                              ByteCount size, Time now) {
  ++stats_.feedback_packets;
  const bool is_on_video = feedback.media_ssrc == context_.identity.media_ssrc;
  if (is_on_video && feedback.nacks.empty()) {
    group_interval_.note_report(size + wire::kIpUdpHeaderSize + context_.wrapping());
  }
  const int known = is_on_video ? context_.link.receivers : context_.link.track_receivers;
  if (verdict == ReceiverTable::Verdict::kNewcomer && known == 0) {
    // The receiver needs to know the round trip.
    adapt(now);
    context_.schedule.hurry(now);
  }
  if (is_on_video) {
    video_.hear(feedback, now);
  } else {
    tracks_.note_report(feedback);
  }
}

void SendSession::repair_losses(Time now) {
  for (const auto& [ssrc, losses] : context_.bond.take_losses()) {
    if (const auto slot = wire::track_slot(ssrc, context_.identity.media_ssrc)) {
      tracks_.repair(*slot, losses, now);
    } else {
      video_.repair(losses, now);
    }
  }
}

void SendSession::queue_status(Time now, bool is_goodbye) {
  const LinkEstimate& link = context_.link;
  wire::Status status = video_.make_status(now);
  status.token = context_.token.value();
  status.answers &= !is_goodbye && !link.finds_losses;
  status.round_trip = std::chrono::ceil<std::chrono::milliseconds>(link.retry_time);
  status.measured_round_trip = in_microseconds(link.round_trip);
  status.proof = std::exchange(proof_, std::nullopt);
  status.report_interval = report_interval();
  status.wants_arrivals = context_.controls_congestion();
  status.is_congested = has_announced_congestion_ = is_congested();
  status.can_call = context_.settings.can_call;
  status.says_goodbye = is_goodbye;
  status.names_repair_streams = context_.schedule.note_sent(link.receivers > 0, now);
  if (!status.names_repair_streams) {
    status.repair_counts = {};
  }
  wire::Datagram datagram = {wire::Datagram::Kind::kRtcp, wire::write_rtcp(status)};
  video_.pay_for_status(datagram.wire_size() + context_.wrapping(), now);
  context_.pacer.add(std::move(datagram), Priority::kControl, now);
}

std::chrono::milliseconds SendSession::report_interval() const {
  return context_.settings.is_multicast ? group_interval_.interval() : video_.report_interval(now_);
}

}  // namespace triage::transport
