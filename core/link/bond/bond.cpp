#include "core/link/bond/bond.hpp"

#include <algorithm>

#include "core/link/rate/pacer.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "core/rtp/wire/rtx.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr ByteCount kUsualPacket(1200);
// A loss shows when the path's next packet comes, which is often in the next picture.
constexpr Duration kTimeToShowLoss = 35ms;
// A path that is in use gets packets this often, so that its rate is known when another fails.
constexpr Duration kLongestIdlePath = 150ms;
// In packets, on a path whose rate is unknown. Two pairs measure it, and fit any queue.
constexpr std::size_t kFirstWindow = 4;
// A poor path gets a pair of these at each interval, 19 kbit/s, to show when it has got better.
constexpr ByteCount kPaddingSize(560);
constexpr Duration kPaddingInterval = 500ms;
constexpr double kMostLoadForCopies = 0.8;  // of the sustainable rate
// A packet that a stall holds up counts as this late. From 3 to 8 s measures alike, and none leaves
// an eighth more damage on recorded cellular links.
constexpr Duration kStallCost = 4s;
// Then both paths are used again, for the three seconds that the test takes.
constexpr Duration kSharedRest = 30s;

}  // namespace

void Bond::set_paths(std::span<const wire::PathSettings> paths, Time now) {
  for (auto entry = paths_.begin(); entry != paths_.end();) {
    const bool stays = std::ranges::count(paths, entry->first, &wire::PathSettings::id) > 0;
    if (!stays) {
      strand(entry->second);
    }
    entry = stays ? std::next(entry) : paths_.erase(entry);
  }
  for (const wire::PathSettings& path : paths) {
    // Far from the numbers of a path that had this id before.
    const auto first = static_cast<std::uint16_t>(media_ssrc_ + next_order_ + 1000 * next_probe_);
    paths_.try_emplace(path.id, path, first, now, log_).first->second.configure(path);
  }
  review_standings(now);
}

void Bond::advance(const Conditions& conditions, Time now) {
  conditions_ = conditions;
  now_ = now;
  for (auto& [id, path] : paths_) {
    path.advance(sent_.rate(now), now);
  }
  review_sharing(now);
  review_standings(now);
  for (auto& [id, path] : paths_) {
    if (path.suspect_since() && !active_.empty()) {
      strand(path);
    }
  }
  review_need(now);
}

bool Bond::hear(const wire::Feedback& feedback, Time now) {
  const auto known = std::ranges::find(paths_, feedback.media_ssrc, [](const auto& entry) {
    return wire::report_ssrc_of(entry.first);
  });
  if (known == paths_.end() || !feedback.arrivals || feedback.arrivals->blocks.empty()) {
    return false;
  }
  constexpr Duration kRealQueue = 8ms;  // past the noise of timers
  Member& path = known->second;
  for (const auto& [entry, arrival] : path.hear(feedback, now)) {
    if (arrival) {
      sharing_.add(entry.order, {known->first, entry.sent, *arrival,
                                 path.controller().queue_delay() > kRealQueue});
    }
    if (entry.media && arrival) {
      copies_.note_arrival(*entry.media);
    } else if (entry.media && !entry.is_given_up && copies_.note_loss(*entry.media)) {
      losses_.lost.push_back(*entry.media);
    }
  }
  return true;
}

std::optional<Time> Bond::deadline() const {
  std::optional<Time> first;
  for (const auto& [id, path] : paths_) {
    first = earliest({first, path.next_ping(), path.suspicion_at(), next_padding(path)});
  }
  return first;
}

void Bond::route(wire::Datagram& datagram, Time now) {
  const wire::RtpPacket rtp = wire::parse_rtp(datagram.bytes).value();
  const ByteCount size = datagram.wire_size();
  if (datagram.kind == wire::Datagram::Kind::kMedia) {
    Member& path = *choose(size, std::nullopt, now);
    copies_.note_first(rtp.header.sequence, path.settings().id);
    send(datagram, path, rtp.header.sequence, now);
  } else if (rtp.header.payload_type == wire::kRtxPayloadType) {
    const std::uint16_t number = wire::parse_rtx(rtp).value().header.sequence;
    Member& path = *choose(size, copies_.path_of(number), now);
    copies_.note_copy(number, path.settings().id);
    send(datagram, path, number, now);
  } else {
    // Parity covers the packets of all paths, and the busiest has the most to lose.
    const Member* busiest =
        std::ranges::max(active_, {}, [now](const Member* path) { return path->rate(now); });
    send(datagram, *choose(size, busiest->settings().id, now), std::nullopt, now);
  }
}

void Bond::route_rest(std::vector<wire::Datagram>& datagrams, Time now) {
  Member* const path = quickest();
  for (wire::Datagram& datagram : datagrams) {
    if (datagram.path || path == nullptr) {
      continue;
    }
    if (wire::is_rtcp(datagram.bytes)) {
      datagram.path = path->settings().id;
    } else {
      send(datagram, *path, std::nullopt, now);
    }
  }
  add_probes(datagrams, now);
}

double Bond::risk_on(wire::PathId id) const {
  // On a full link a copy would delay all the others, which costs more than it saves.
  if (active_.size() < 2 || sent_.rate(now_) > kMostLoadForCopies * sustainable_rate()) {
    return 0;
  }
  const Member& path = paths_.at(id);
  const Duration noticed = path.round_trip() + path.controller().queue_delay() + kTimeToShowLoss;
  return path.loss() * (noticed < conditions_.latency * 3 / 4 ? loss() : 1) + path.stalled_share();
}

double Bond::mean_of(const auto& figure) const {
  double sum = 0;
  double weights = 0;
  for (const Member* path : active_) {
    const double weight = path->capacity().value_or(CapacityMeter::kLowest);
    sum += weight * figure(*path);
    weights += weight;
  }
  return weights > 0 ? sum / weights : 0;
}

double Bond::loss() const {
  return mean_of([](const Member& path) { return path.loss(); });
}

Duration Bond::retry_time() const {
  return queue_delay() +
         from_seconds(mean_of([](const Member& path) { return to_seconds(path.round_trip()); }));
}

Duration Bond::skew() const {
  if (active_.empty()) {
    return {};
  }
  const auto [least, most] = std::ranges::minmax(active_, {}, &Member::round_trip);
  return (most->round_trip() - least->round_trip()) / 2;
}

std::vector<SentPathStats> Bond::stats(Time now) const {
  std::vector<SentPathStats> stats;
  stats.reserve(paths_.size());
  for (const auto& [id, path] : paths_) {
    const bool is_used = std::ranges::count(active_, &path) > 0;
    stats.push_back({id, is_used ? PathStanding::kActive : path.standing, path.bytes(),
                     path.rate(now), path.suspect_since() ? 0 : path.capacity().value_or(0),
                     path.loss(), path.round_trip(), path.controller().queue_delay()});
  }
  return stats;
}

std::optional<Time> Bond::next_send() const {
  std::optional<Time> first;
  for (const Member* path : active_) {
    first = earliest({first, gate_of(*path)});
  }
  return first;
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
  // The room that one path needs to take over what another has lost. With all of the sum, a fifth
  // more pictures are late on recorded cellular links; a tenth less than this gains little more.
  constexpr double kShareOfSum = 0.9;
  // The others must stand in for a path that often stalls. From 0 to 15 measures nearly alike.
  constexpr double kStallWeight = 5;
  ByteRate sum = 0;
  for (const Member* path : active_) {
    const double doubt = active_.size() > 1 ? kStallWeight * path->stalled_share() : 0;
    sum += path->capacity() ? path->sustainable_rate() / (1 + doubt) : 0;
  }
  sum *= active_.size() > 1 ? kShareOfSum : 1;
  return sum > 0 ? sum : last_capacity_.value_or(0) / 2;
}

Duration Bond::backlog(Time now) const {
  return is_limiting_ ? from_seconds(mean_of([now](const Member& path) {
    return to_seconds(path.controller().backlog(now));
  }))
                      : Duration();
}

Duration Bond::queue_delay() const {
  return from_seconds(
      mean_of([](const Member& path) { return to_seconds(path.controller().queue_delay()); }));
}

// Two flows in one queue would take two shares of it, and add nothing.
void Bond::review_sharing(Time now) {
  for (const auto& [first, second] : sharing_.review(now)) {
    if (!paths_.contains(first) || !paths_.contains(second) || paths_.at(first).rests_until > now ||
        paths_.at(second).rests_until > now) {
      continue;
    }
    const bool keeps_first = paths_.at(first).settings().max_kbit_per_second == 0;
    Member& resting = paths_.at(keeps_first ? second : first);
    resting.rests_until = now + kSharedRest;
    resting.rests_for = keeps_first ? first : second;
    log_.change("paths ", +first, " and ", +second, " share a queue, so one of them rests");
  }
}

void Bond::review_standings(Time now) {
  PathStanding best = PathStanding::kPoor;
  for (auto& [id, path] : paths_) {
    const PathStanding before = std::exchange(path.standing, standing_of(path, now));
    if (path.standing == PathStanding::kPoor && before != PathStanding::kPoor) {
      log_.change("path ", +id, " is poor: it has a round trip of ", path.round_trip(), ", ",
                  100 * path.loss(), "% loss and ", path.capacity().value_or(0) / kBytesAKilobit,
                  " kbit/s");
    }
    best = std::min(best, path.standing);
  }
  active_.clear();
  for (auto& [id, path] : paths_) {
    if (path.standing == best) {
      active_.push_back(&path);
    }
  }
  last_capacity_ = capacity();
  last_active_ = active_.empty() ? last_active_ : now;
}

PathStanding Bond::standing_of(const Member& path, Time now) const {
  if (path.suspect_since()) {
    return PathStanding::kDown;
  }
  if (is_poor(path)) {
    return PathStanding::kPoor;
  }
  if (path.settings().is_backup) {
    return PathStanding::kBackup;
  }
  const auto other = paths_.find(path.rests_for);
  return path.rests_until > now && other != paths_.end() &&
                 other->second.standing == PathStanding::kActive
             ? PathStanding::kShared
             : PathStanding::kActive;
}

// Whether another path alone would give the better picture.
bool Bond::is_poor(const Member& path) const {
  // Past this share, retransmission takes more of the other paths than this one brings in time.
  constexpr double kMostRepairableLoss = 0.2;
  constexpr double kMostLastingLoss = 0.01;
  // So that a path near a limit does not come and go.
  const double margin = path.standing == PathStanding::kPoor ? 0.7 : 1;
  const bool is_repairable = path.round_trip() + kTimeToShowLoss < conditions_.latency * 3 / 4;
  const double most_loss = margin * (is_repairable ? kMostRepairableLoss : kMostLastingLoss);
  const Duration on_line =
      path.capacity() ? time_for(kUsualPacket * 2, *path.controller().capacity()) : Duration();
  return std::ranges::any_of(paths_, [&](const auto& entry) {
    const Member& other = entry.second;
    if (&other == &path || other.suspect_since() || other.standing == PathStanding::kPoor ||
        !other.capacity() || !path.capacity()) {
      return false;
    }
    const Duration lag = (path.round_trip() - other.round_trip()) / 2 + on_line;
    // One that is only far away is no worse for a stream that takes it alone.
    const bool is_narrower = *path.capacity() < 2 * *other.capacity();
    const bool is_late = to_seconds(lag) > margin * to_seconds(conditions_.latency) / 2;
    const bool is_early = to_seconds(other.round_trip() - path.round_trip()) >
                          margin * to_seconds(conditions_.latency);
    return (is_late && is_narrower) || (is_early && 2 * *path.capacity() < *other.capacity()) ||
           path.loss() > 2 * other.loss() + most_loss;
  });
}

void Bond::review_need(Time now) {
  constexpr Duration kLongWait = 60ms;  // a keyframe on a link with room waits less
  constexpr Duration kLimitsOutlast = 5s;
  const std::optional<ByteRate> rate = capacity();
  // Without congestion control, only caps and outages hold pictures back.
  const bool has_limit =
      conditions_.controls_congestion || std::ranges::all_of(active_, [](const Member* path) {
        return path->settings().max_kbit_per_second > 0;
      });
  const bool is_needed =
      active_.empty() || (rate && (sent_.rate(now) > sustainable_rate() / 2 ||
                                   time_for(conditions_.waiting, *rate) > kLongWait));
  last_needed_ = is_needed ? now : last_needed_;
  is_limiting_ = has_limit && (is_needed || (is_limiting_ && now - last_needed_ < kLimitsOutlast));
}

void Bond::strand(Member& path) {
  for (const PathLedger::Entry& entry : path.give_up()) {
    if (entry.media && copies_.note_loss(*entry.media)) {
      losses_.stranded.push_back(*entry.media);
    }
  }
}

std::optional<Time> Bond::gate_of(const Member& path) const {
  if (!conditions_.controls_congestion) {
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

// Each path in use is in time, so the choice is for the soonest arrival among those that are open.
Bond::Member* Bond::choose(ByteCount size, std::optional<wire::PathId> avoided, Time now) const {
  const auto cost = [&](const Member* path) {
    const bool is_open = gate_of(*path).value_or(Time::max()) <= now + Pacer::kTick;
    // The measured queue shows a bursty link, which the model takes for smooth.
    const Duration trip = path->trip_of(size, now) + path->controller().queue_delay() +
                          from_seconds(path->stalled_share() * to_seconds(kStallCost));
    // A copy may pass a closed gate, but no cap, to stay off the path that has failed it.
    const bool may_pass = avoided && path->cap_opens() <= now && path->next_send() &&
                          path->controller().backlog(now) < conditions_.latency / 4;
    const bool wants_pair = path->last_sent() == now && path->packets_in_flight() % 2 == 1;
    const bool is_idle = now - path->last_sent() > kLongestIdlePath;
    const std::size_t unmeasured = path->capacity() ? 0 : path->packets_in_flight() / 2;
    return std::tuple(!is_open && !may_pass, path->settings().id == avoided,
                      avoided || !(is_idle || wants_pair), unmeasured, trip);
  };
  return std::ranges::min(active_, {}, cost);
}

// With all paths down, sound goes on by the one that was the last to fail.
Bond::Member* Bond::quickest() {
  if (!active_.empty()) {
    return std::ranges::min(active_, {}, [](const Member* path) {
      return std::pair(path->settings().max_kbit_per_second > 0,
                       to_seconds(path->round_trip()) + path->loss() + path->stalled_share());
    });
  }
  const auto last = std::ranges::max_element(
      paths_, {}, [](const auto& entry) { return entry.second.suspect_since(); });
  return last == paths_.end() ? nullptr : &last->second;
}

void Bond::send(wire::Datagram& datagram, Member& path, std::optional<std::uint16_t> media,
                Time now) {
  const ByteCount size = datagram.wire_size() + conditions_.wrapping;
  datagram.bytes.add_path_tag(path.send(size, next_order_++, media, now));
  datagram.path = path.settings().id;
  sent_.add(size, now);
  last_sent_ = now;
}

std::optional<Time> Bond::next_padding(const Member& path) const {
  return path.standing == PathStanding::kPoor && !path.settings().is_backup
             ? std::optional(std::max(path.last_sent() + kPaddingInterval, path.cap_opens()))
             : std::nullopt;
}

void Bond::add_probes(std::vector<wire::Datagram>& datagrams, Time now) {
  const auto add = [&](wire::Datagram probe, wire::PathTag tag, wire::PathTag::Kind kind) {
    tag.kind = kind;
    probe.bytes.add_path_tag(tag);
    probe.path = tag.path;
    datagrams.push_back(std::move(probe));
  };
  for (auto& [id, path] : paths_) {
    for (int left = next_padding(path).value_or(Time::max()) <= now ? 2 : 0; left > 0; --left) {
      const ByteCount size = wire::wire_size(kPaddingSize) + conditions_.wrapping;
      add(make_probe(kPaddingSize), path.send(size, next_order_++, std::nullopt, now),
          wire::PathTag::Kind::kPadding);
    }
    if (path.next_ping() <= now) {
      add(make_probe({}), path.ping(wire::wire_size({}) + conditions_.wrapping, now),
          wire::PathTag::Kind::kPing);
    }
  }
}

wire::Datagram Bond::make_probe(ByteCount payload) {
  return {wire::Datagram::Kind::kRepair,
          wire::write_rtp({false, wire::kProbePayloadType, next_probe_++, 0,
                           media_ssrc_ + wire::kProbeSsrcOffset},
                          Bytes(payload.size()))};
}

}  // namespace triage::transport
