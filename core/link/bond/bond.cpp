#include "core/link/bond/bond.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "core/link/rate/pacer.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "core/rtp/wire/rtx.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr Duration kLongWait = 60ms;  // a keyframe on a link with room waits less
// In packets, on a path whose rate is unknown. Two pairs measure it, and fit any queue.
constexpr std::size_t kFirstWindow = 4;
// A poor path gets a pair of these at each interval, 19 kbit/s, to show when it has got better.
constexpr ByteCount kPaddingSize(560);
constexpr Duration kPaddingInterval = 500ms;
constexpr Duration kShortestPaddingInterval = 100ms;  // while the other paths have little room

}  // namespace

double Bond::mean_of(const auto& figure) const {
  double sum = 0;
  double weights = 0;
  for (const Member* path : active_) {
    const double weight = path->capacity().value_or(CapacityMeter::kLowest);
    sum += weight * std::invoke(figure, *path);
    weights += weight;
  }
  return weights > 0 ? sum / weights : 0;
}

Duration Bond::mean_time(const auto& figure) const {
  return from_seconds(
      mean_of([&](const Member& path) { return to_seconds(std::invoke(figure, path)); }));
}

std::optional<MediaId> Bond::media_in(const wire::Datagram& datagram) const {
  if (datagram.kind == wire::Datagram::Kind::kRtcp) {
    return std::nullopt;
  }
  std::optional<wire::RtpPacket> rtp = datagram.bytes.rtp();
  if (datagram.kind == wire::Datagram::Kind::kRepair) {
    const std::uint32_t stream = (rtp->header.ssrc - media_ssrc_) % wire::kSsrcsAStream;
    rtp = stream == wire::kRetransmissions ? wire::parse_rtx(*rtp) : std::nullopt;
  }
  return rtp ? std::optional(MediaId{rtp->header.ssrc, rtp->header.sequence}) : std::nullopt;
}

Bond::Bond(std::uint32_t media_ssrc, const RateTuning& tuning, Log log)
    : media_ssrc_(media_ssrc), tuning_(tuning), log_(log) {
  active_ = {&paths_.try_emplace(0, tuning_, log).first->second};
}

void Bond::configure(const Settings& settings) {
  const bool has_followed = follows_packets();
  settings_ = settings;
  if (has_followed && !follows_packets()) {
    *active_.front() = Member(tuning_, log_);
  }
}

void Bond::set_paths(std::span<const wire::PathSettings> paths, Time now) {
  if (!std::exchange(is_tagged_, true)) {
    paths_.clear();
  }
  for (auto entry = paths_.begin(); entry != paths_.end();) {
    const bool stays = std::ranges::count(paths, entry->first, &wire::PathSettings::id) > 0;
    if (!stays) {
      untagged_cap_.carry_over(entry->second.cap());
      note_failure(entry->second);
    }
    entry = stays ? std::next(entry) : paths_.erase(entry);
  }
  for (const wire::PathSettings& path : paths) {
    // Far from the numbers of a path that had this id before.
    const auto first = static_cast<std::uint16_t>(media_ssrc_ + next_order_ + 1000 * next_probe_);
    const auto [entry, is_new] = paths_.try_emplace(path.id, path, first, now, tuning_, log_);
    entry->second.configure(path);
    if (is_new) {
      entry->second.cap().carry_over(untagged_cap_);
    }
  }
  review_standings(now);
}

void Bond::advance(ByteCount waiting, Time now) {
  now_ = now;
  // What waits is part of the stream too, as it does at the start, before the paths are known.
  const ByteRate stream_rate = sent_.rate(now) + waiting.real() / to_seconds(kLongWait);
  for (auto& [id, path] : paths_) {
    path.advance(stream_rate, now);
  }
  // A plain path has no other to give way to.
  if (!is_tagged_) {
    active_.front()->note_backlog(waiting, now);
    return;
  }
  review_sharing(now);
  review_standings(now);
  for (auto& [id, path] : paths_) {
    if (path.suspect_since() && !active_.empty()) {
      note_failure(path);
    }
  }
  review_need(waiting, now);
}

std::optional<Time> Bond::deadline(Time probes_from) const {
  std::optional<Time> first;
  for (const auto& [id, path] : paths_) {
    const std::optional<Time> probe = earliest({path.next_ping(), next_padding(path)});
    first = earliest({first, path.suspicion_at(), probe ? std::max(*probe, probes_from) : probe});
  }
  return first;
}

std::vector<wire::Datagram> Bond::make_probes(Time now) {
  std::vector<wire::Datagram> probes;
  const auto add = [&](wire::PathId path, ByteCount payload) {
    const wire::RtpHeader header = {false, wire::kProbePayloadType, next_probe_++, 0,
                                    media_ssrc_ + wire::kProbeSsrcOffset};
    probes.push_back({wire::Datagram::Kind::kRepair, {header, Bytes(payload.size())}, path});
  };
  for (auto& [id, path] : paths_) {
    const std::optional<ByteCount> size = path.mtu().next_probe(settings_.largest_packet, now);
    if (size && is_tagged_ && !path.suspect_since() && path.cap_opens() <= now) {
      add(id, *size - wire::wire_size(settings_.wrapping));
      path.mtu().note_probe(now);
    } else if (next_padding(path).value_or(Time::max()) <= now) {
      add(id, kPaddingSize);
      add(id, kPaddingSize);
      last_padding_ = now;
    } else if (path.next_ping().value_or(Time::max()) <= now) {
      add(id, {});
    }
  }
  return probes;
}

Pacer::Gate Bond::gate() const {
  Pacer::Gate gate = {Time::max(), std::nullopt, is_limiting()};
  for (const Member* path : active_) {
    gate.tracks = std::min(gate.tracks, path->cap_opens());
    gate.video = earliest({gate.video, gate_of(*path)});
  }
  if (active_.empty()) {
    gate.tracks = paths_.empty() ? Time::min() : paths_.at(last_to_fail()).cap_opens();
  }
  if (settings_.untagged_kbit_per_second > 0) {
    gate.delay_until(untagged_cap_.opens());
  }
  return gate;
}

void Bond::send(wire::Datagram& datagram, Priority priority, Time now) {
  const ByteCount size = datagram.wire_size() + settings_.wrapping;
  untagged_cap_.count(size, settings_.untagged_kbit_per_second, now);
  if (!follows_packets() || paths_.empty()) {
    return;
  }
  const std::optional<MediaId> media = media_in(datagram);
  Member& path = choose(datagram, priority, media, now);
  datagram.path = is_tagged_ ? std::optional(path.settings().id) : std::nullopt;
  if (datagram.kind == wire::Datagram::Kind::kRtcp) {
    path.count_sent(size, now);
    return;
  }
  const wire::RtpPacket rtp = datagram.bytes.rtp().value();
  if (priority == Priority::kControl && rtp.payload.empty()) {
    path.send_ping(datagram.bytes, size, now);
    return;
  }
  if (media && is_tagged_) {
    note_copy(*media, datagram.kind == wire::Datagram::Kind::kMedia, path, now);
  }
  path.send(datagram.bytes, {rtp.header.ssrc, rtp.header.sequence, now, size, next_order_++, media},
            is_video(priority));
  last_video_ = is_video(priority) ? now : last_video_;
  if (priority != Priority::kControl) {
    sent_.add(size, now);
    last_sent_ = now;
  }
}

void Bond::count_sent(ByteCount size, wire::PathId path, Time now) {
  untagged_cap_.count(size, settings_.untagged_kbit_per_second, now);
  if (const auto known = paths_.find(path); known != paths_.end()) {
    known->second.count_sent(size, now);
  }
}

bool Bond::is_on_path(const wire::Feedback& feedback) const {
  return is_tagged_ && feedback.arrivals && !feedback.arrivals->blocks.empty() &&
         std::ranges::any_of(paths_, [&](const auto& entry) {
           return wire::report_ssrc_of(entry.first) == feedback.media_ssrc;
         });
}

std::optional<ReceiverTable::Verdict> Bond::hear(const wire::Feedback& feedback,
                                                 const channel::LossModel& guess, Time arrival,
                                                 Time now) {
  if (is_on_path(feedback)) {
    video_receivers_.note_alive(feedback.receiver_ssrc, now);
    hear_path(feedback, now);
    return std::nullopt;
  }
  const bool is_on_video = feedback.media_ssrc == media_ssrc_;
  std::optional<ReceiverTable::Verdict> verdict;
  if (feedback.has_tally || !feedback.arrivals) {
    ReceiverTable& receivers = is_on_video ? video_receivers_ : track_receivers_;
    verdict = receivers.hear(feedback, guess, arrival);
  }
  if (verdict == ReceiverTable::Verdict::kStale) {
    // Reports come by two paths on purpose.
    return is_tagged_ ? std::nullopt : verdict;
  }
  if (!is_tagged_ && is_on_video && follows_packets()) {
    active_.front()->hear(feedback, now);
  }
  for (const std::uint16_t number : feedback.nacks) {
    // The receiver cannot tell a lost packet from one on a slower path.
    if (verdict && (!is_tagged_ || copies_.is_missing({feedback.media_ssrc, number}))) {
      losses_[feedback.media_ssrc].asked_for.push_back(number);
    }
  }
  return verdict;
}

LinkEstimate Bond::estimate(Duration report_interval, Time now) {
  // A receiver is forgotten after this many of its reports are missing, and this long.
  constexpr int kMissedReports = 4;
  constexpr Duration kShortestVideoTimeout = 700ms;
  constexpr Duration kVideoPause = 2s;  // longer than between the pictures of any stream

  const Duration missed = kMissedReports * report_interval;
  video_receivers_.forget_silent(std::max(missed, kShortestVideoTimeout), now);
  track_receivers_.forget_silent(std::max(missed, kTrackReportTimeout), now);
  const LinkEstimate video = video_receivers_.estimate(now);
  const LinkEstimate tracks = track_receivers_.estimate(now);
  // The video has more packets to judge by, while it flows.
  const bool has_video = last_video_ > now - kVideoPause;
  LinkEstimate link = video.receivers == 0 && !has_video ? tracks : video;
  link.loss = tracks.receivers > 0 && !has_video ? tracks.loss : link.loss;
  link.track_receivers = tracks.receivers;
  link.finds_losses = is_tagged_;
  if (is_tagged_ && link.receivers > 0) {
    // The receiver's own counts would take the paths' unequal delays for loss.
    link.loss = {loss()};
    link.retry_time =
        active_.empty() ? link.retry_time : queue_delay() + mean_time(&Path::round_trip);
  } else if (!is_tagged_ && is_limiting() && has_arrival_times()) {
    // Round trips that met a queue say nothing once it has drained.
    link.retry_time = std::min(link.retry_time, active_.front()->congestion().round_trip);
  }
  return link;
}

std::vector<SentPathStats> Bond::stats(Time now) const {
  std::vector<SentPathStats> stats;
  for (const auto& [id, path] : paths_) {
    const bool is_used = std::ranges::count(active_, &path) > 0;
    stats.push_back({id, is_used ? PathStanding::kActive : path.standing, path.bytes(),
                     path.rate(now), path.suspect_since() ? 0 : path.capacity().value_or(0),
                     path.loss(), path.round_trip(), path.congestion().queue_delay});
  }
  return is_tagged_ ? stats : std::vector<SentPathStats>();
}

const PathMtu* Bond::narrowest_mtu() const {
  const PathMtu* narrowest = nullptr;
  for (const auto& [id, path] : paths_) {
    if (path.mtu().limit() && (narrowest == nullptr || path.mtu().limit() < narrowest->limit())) {
      narrowest = &path.mtu();
    }
  }
  return narrowest;
}

std::optional<ByteCount> Bond::take_mtu_padding(ByteCount size, Time now) {
  if (is_tagged_) {
    return std::nullopt;
  }
  PathMtu& mtu = active_.front()->mtu();
  const std::optional<ByteCount> wanted = mtu.next_probe(settings_.largest_packet, now);
  if (wanted <= size || *wanted - size > wire::kLongestPadding) {
    return std::nullopt;
  }
  mtu.note_probe(now);
  return *wanted - size;
}

Duration Bond::overdue() const {
  const auto overdue_of = [](const Member* path) { return path->congestion().overdue; };
  return active_.empty() ? now_ - last_active_
                         : overdue_of(std::ranges::min(active_, {}, overdue_of));
}

std::optional<ByteRate> Bond::capacity() const {
  std::optional<ByteRate> sum;
  for (const Member* path : active_) {
    if (const std::optional<ByteRate> rate = path->capacity()) {
      sum = sum.value_or(0) + *rate;
    }
  }
  return sum ? sum : last_capacity_;
}

ByteRate Bond::sustainable_rate() const {
  // The others must stand in for a path that often stalls. On recorded cellular links, 0 leaves
  // half as much damage again, and 5 makes the usual picture worse.
  constexpr double kStallWeight = 2;
  // The room that one path needs to take over what another has lost. 0.9 loses 0.2 dB.
  constexpr double kShareOfSum = 0.97;
  ByteRate sum = 0;
  for (const Member* path : active_) {
    const double doubt = active_.size() > 1 ? kStallWeight * path->stalled_share() : 0;
    sum += path->capacity() ? path->sustainable_rate() / (1 + doubt) : 0;
  }
  sum *= active_.size() > 1 ? kShareOfSum : 1;
  return sum > 0 ? sum : last_capacity_.value_or(0) / 2;
}

Duration Bond::backlog(Time now) const {
  return is_limiting()
             ? mean_time([now](const Member& path) { return path.congestion().backlog(now); })
             : Duration();
}

Duration Bond::queue_delay() const {
  return mean_time([](const Member& path) { return path.congestion().queue_delay; });
}

Duration Bond::skew() const {
  if (active_.size() < 2) {
    return {};
  }
  const auto [least, most] = std::ranges::minmax(active_, {}, &Member::round_trip);
  return (most->round_trip() - least->round_trip()) / 2;
}

void Bond::hear_path(const wire::Feedback& report, Time now) {
  constexpr Duration kRealQueue = 8ms;  // past the noise of timers

  const wire::PathId id = wire::path_of_report(report.media_ssrc);
  Member& path = paths_.at(id);
  for (const Delivery& packet : path.hear(report, now)) {
    if (packet.age) {
      sharing_.add(packet.order,
                   {id, packet.sent, report.arrivals->report_time - wire::to_compact(*packet.age),
                    path.congestion().queue_delay > kRealQueue});
    }
    if (!packet.media) {
      continue;
    }
    const auto [ssrc, number] = *packet.media;
    if (packet.age) {
      copies_.note_arrival(*packet.media);
    } else if (path.has_given_up(packet) || !copies_.note_loss(*packet.media)) {
      continue;
    } else if (packet.fate == Delivery::Fate::kLost) {
      losses_[ssrc].lost.push_back(number);
    } else if (path.loss() >= kLeastRisk) {
      // Only its reports are known to be lost.
      losses_[ssrc].at_risk.emplace_back(number, path.loss());
    }
  }
}

void Bond::note_failure(Member& path) {
  for (const MediaId media : path.give_up()) {
    if (copies_.note_loss(media)) {
      losses_[media.ssrc].on_failed_path.push_back(media.sequence);
    }
  }
}

void Bond::review_need(ByteCount waiting, Time now) {
  const std::optional<ByteRate> rate = capacity();
  // Without congestion control, only caps and outages hold pictures back.
  const bool has_limit =
      settings_.controls_congestion || std::ranges::all_of(active_, [](const Member* path) {
        return path->settings().max_kbit_per_second > 0;
      });
  const bool is_needed =
      active_.empty() ||
      (rate && (sent_.rate(now) > sustainable_rate() / 2 || time_for(waiting, *rate) > kLongWait));
  last_needed_ = is_needed ? now : last_needed_;
  is_needed_ = has_limit &&
               (is_needed || (is_needed_ && now - last_needed_ < RateController::kLimitsOutlast));
}

std::optional<Time> Bond::gate_of(const Member& path) const {
  if (!settings_.controls_congestion) {
    return path.cap_opens();
  }
  // A new path joins gently, if another can carry the stream meanwhile.
  const auto is_known = [](const Member* other) { return other->capacity().has_value(); };
  if (!path.capacity() && path.packets_in_flight() >= kFirstWindow &&
      std::ranges::any_of(active_, is_known)) {
    return std::nullopt;
  }
  return path.next_send();
}

std::optional<Time> Bond::next_padding(const Member& path) const {
  if (path.standing != PathStanding::kPoor || path.settings().is_backup) {
    return std::nullopt;
  }
  const Duration at_half_load =
      time_for(kPaddingSize * 4, path.capacity().value_or(CapacityMeter::kLowest));
  const Duration interval =
      is_needed_ ? std::clamp(at_half_load, kShortestPaddingInterval, kPaddingInterval)
                 : kPaddingInterval;
  // All padding together leaves the stream nine tenths of the user's cap.
  const Duration under_cap =
      settings_.max_rate ? time_for(kPaddingSize * 20, *settings_.max_rate) : Duration();
  return std::max({path.last_sent() + interval, last_padding_ + under_cap, path.cap_opens()});
}

// That of the best path. With none in use, the link has stalled.
RateState Bond::state() const {
  const auto state_of = [](const Member* path) { return path->congestion().state; };
  return active_.empty() ? RateState::kStalled : state_of(std::ranges::min(active_, {}, state_of));
}

bool Bond::has_arrival_times() const {
  return std::ranges::all_of(
      active_, [](const Member* path) { return path->congestion().has_arrival_times; });
}

double Bond::loss() const {
  return mean_of(&Path::loss);
}

}  // namespace triage::transport
