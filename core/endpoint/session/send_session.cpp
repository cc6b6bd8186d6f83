#include "core/endpoint/session/send_session.hpp"

#include <algorithm>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// Long enough for word of an abandoned packet to come back.
constexpr Duration kHistoryPastLatency = 2s;
// The factor that libwebrtc paces by too: a usual keyframe leaves within a few pictures' time.
constexpr double kPaceOverMeanRate = 2.5;
// In bytes a second: a full packet each 20 ms, which no link's queue minds.
constexpr double kSlowestPace = 60'000;
// A receiver is forgotten after this many of its reports are missing, and this long.
constexpr int kMissedReports = 4;
constexpr Duration kShortestTimeout = 700ms;

const SendSettings& validated(const SendSettings& settings) {
  settings.validate();
  return settings;
}

}  // namespace

SendSession::SendSession(const SendSettings& settings, const StreamIdentity& identity,
                         std::optional<wire::Token> token, Log log)
    : settings_(validated(settings)),
      identity_(identity),
      token_(token),
      log_(log),
      out_(log),
      video_(next_policy().protection, identity, budget_, log),
      source_(format_of(identity.codec), controller(), video_.stream().stats(), warnings_, log),
      retransmitter_(video_.stream().history(), settings.protection.loss_model(), log),
      keyframes_(log) {
  policy_ = next_policy();
  budget_.configure(policy_.protection.budget_limits());
}

void SendSession::configure(const SendSettings& settings) {
  settings_ = validated(settings);
  if (bond_ && !std::exchange(settings_.is_bonded, true)) {
    settings_.protection.trailer += wire::PathTag::kSize;
  }
}

void SendSession::set_encoder_ceiling(std::optional<int> kbit_per_second) {
  const bool steers = settings_.congestion_control == CongestionControl::kEncoder;
  source_.encoder().set_ceiling(steers && kbit_per_second > 0 ? kbit_per_second : std::nullopt);
}

int SendSession::target_kbit_per_second() const {
  return source_.encoder().target();
}

SendSession::Datagrams SendSession::send(const SourcePicture& picture, Time now) {
  now_ = now;
  adapt(now);
  const bool is_keyframe = video_.stream().history().format().is_keyframe(picture.units);
  if (!token_ || !source_.hold(picture, is_keyframe, now)) {
    held_for_ = {};
    protect(picture, is_keyframe, now);
  }
  Datagrams datagrams = advance(now);
  video_.stream().history().forget_before(token_ ? oldest_needed(now) : Time::max(),
                                          video_.protector().oldest_open());
  return datagrams;
}

Time SendSession::oldest_needed(Time now) const {
  // A packet that parity was expected to restore is in no NACK, and may yet be abandoned.
  constexpr Duration kAcknowledgedStays = 200ms;
  const bool has_one_receiver = link_.receivers == 1 && !settings_.is_multicast;
  return std::max(now - kHistoryPastLatency, has_one_receiver && acknowledged_
                                                 ? *acknowledged_ - kAcknowledgedStays
                                                 : Time::min()) -
         policy_.protection.latency - policy_.heal;
}

void SendSession::protect(const SourcePicture& picture, bool is_keyframe, Time now) {
  if (is_keyframe) {
    keyframes_.note_keyframe(video_.stream().next_sequence(), now);
  }
  if (picture.follows_loss) {
    whole_.doubt(now);
  }
  const ByteCount plain = video_.send(picture, is_keyframe, now);
  log_.detail(is_keyframe ? "keyframe " : "picture ",
              video_.stream().timestamp_at(picture.presentation), " is taken: ", plain,
              " as plain RTP, with ", budget_.savings(), " left for repair");
  last_picture_ = now;
  if (token_) {
    retransmission_budget_.earn(plain, picture.duration, now);
    retransmission_budget_.charge(plain, now);
    retransmission_budget_.limit_savings();
    schedule_.note_picture(first_probe(now), now);
  }
  const double mean_rate = budget_.knows_rate() ? budget_.plain_rate() : 0;
  out_.pacer().configure(
      budget_.cap_rate().value_or(std::max(kPaceOverMeanRate * mean_rate, kSlowestPace)),
      policy_.longest_wait, !budget_.cap_rate());
  queue_output(now);
}

std::optional<Time> SendSession::deadline() const {
  return earliest({video_.deadline(), schedule_.next(),
                   out_.pacer().deadline() ? std::nullopt : schedule_.next_probe(),
                   next_departure(), tracks_ ? tracks_->sender().deadline() : std::nullopt,
                   bond_ ? bond_->deadline() : std::nullopt});
}

SendSession::Datagrams SendSession::advance(Time now) {
  follow_link(now);
  video_.advance(now);
  queue_output(now);
  // Trimming to a congested link comes after the status, so that must be foreseen.
  whole_.follow(video_.stream().stats().discarded_slices,
                controller().is_limiting() || policy_.protection.trades_slices(), now);
  if (whole_.must_withdraw(now)) {
    schedule_.repeat(now);
  }
  Datagrams datagrams;
  if (schedule_.next().value_or(Time::max()) <= now) {
    adapt(now);
    datagrams.push_back(make_status(now));
  }
  if (tracks_) {
    release_tracks(datagrams, now);
  }
  if (bond_) {
    bond_->route_rest(datagrams, now);
  }
  release(datagrams, now);
  if (schedule_.next_probe().value_or(Time::max()) <= now && !out_.pacer().deadline()) {
    datagrams.push_back(make_status(now));
    schedule_.note_probe(last_picture_ + 2 * video_.picture_interval(), now);
  }
  if (controller().is_stalled() || (controller().is_limiting() && !has_announced_congestion_)) {
    schedule_.hurry_for_stall(now - controller().last_sent());
  }
  if (token_) {
    source_.steer(conditions(), now);
  }
  return datagrams;
}

SendSession::Datagrams SendSession::finish(Time now) {
  video_.protector().close(now);
  queue_output(now);
  schedule_.hurry_probe(now);
  return advance(now);
}

Time SendSession::idle_from() const {
  // What a congested link has not taken by then is given up.
  constexpr Duration kLongestDrain = 2s;
  if (controller().is_limiting() && (!source_.is_empty() || out_.pacer().size() > 0)) {
    return source_.last_entry() + policy_.protection.latency + kLongestDrain;
  }
  const Time answered = last_picture_ + (may_be_asked() ? policy_.protection.latency : 0ms);
  return std::max({answered, video_.deadline().value_or(answered),
                   out_.pacer().deadline() ? *out_.pacer().deadline() + Pacer::kTick : answered});
}

std::optional<wire::Datagram> SendSession::say_goodbye(Time now) {
  return schedule_.has_started() ? std::optional(make_status(now, true)) : std::nullopt;
}

bool SendSession::take_keyframe_request(Time now) {
  // A keyframe that met a full queue would be trimmed too.
  const bool has_room = source_.has_room(policy_.protection.latency * 2 / 5, conditions(), now);
  const bool is_due = has_room && keyframes_.take_request(now);
  stats_.keyframe_requests += is_due ? 1 : 0;
  return is_due;
}

SendSessionStats SendSession::stats() const {
  SendSessionStats stats = stats_;
  stats.sent = video_.stream().stats();
  stats.answers = retransmitter_.stats();
  stats.link = tracks_ && link_.receivers == 0 ? tracks_->link() : link_;
  stats.link.loss = stats.link.receivers > 0 ? stats.link.loss : settings_.protection.loss_model();
  stats.tracks = tracks_ ? tracks_->sender().stats() : TrackSendStats();
  stats.paths = bond_ ? bond_->stats(now_) : std::vector<SentPathStats>();
  stats.spare_delay = spare_delay();
  stats.sends_forward_parity = policy_.protection.mode != RepairMode::kRequested;
  BudgetLimits needed = policy_.protection.budget_limits();
  needed.overhead_percent = policy_.needed_overhead_percent;
  needed.max_kbit_per_second =
      static_cast<int>(left_by_tracks(needed.max_kbit_per_second, track_rate() / kBytesAKilobit));
  const double packet = wire::wire_size(needed.mtu).real();
  stats.suggested_kbit_per_second = static_cast<int>(needed.suggested_kbit_per_second() * packet /
                                                     (packet + extra_header_.real()));
  stats.capacity_kbit_per_second =
      static_cast<int>(controller().capacity().value_or(0) / kBytesAKilobit);
  stats.queue_delay = controller().queue_delay();
  stats.target_kbit_per_second = target_kbit_per_second();
  return stats;
}

ProtectionPolicy SendSession::next_policy() const {
  if (!token_) {
    return {settings_.protection};
  }
  ProtectionPolicy policy = choose_policy(settings_, link_, policy_);
  // On a congested link, the encoder or the fitter makes room at less cost.
  policy.protection.may_trade_slices &= !controller().is_limiting();
  // A scheme that holds its media for the whole latency would leave no time to send it.
  // The first picture of a block waits for the block before, for its own, and for the link.
  if (controller().is_limiting() && traits_of(policy.protection.scheme).holds_media) {
    policy.protection.latency /= 4;
  }
  return policy;
}

void SendSession::adapt(Time now) {
  receivers_.forget_silent(std::max<Duration>(kMissedReports * report_interval(), kShortestTimeout),
                           now);
  const LinkEstimate before = std::exchange(link_, receivers_.estimate(now));
  // Round trips that met a queue say nothing once it has drained.
  if (controller().is_limiting() && controller().has_arrival_times()) {
    link_.retry_time = std::min(link_.retry_time, controller().round_trip());
  }
  // The receiver's own counts would take the paths' unequal delays for loss.
  if (bond_ && link_.receivers > 0) {
    link_.loss = {bond_->loss()};
    link_.retry_time = bond_->is_stalled() ? link_.retry_time : bond_->retry_time();
  }
  check_latency();
  group_interval_.review(budget_.plain_rate(), now);
  const ProtectionPolicy policy = next_policy();
  const bool is_changed = policy.protection != policy_.protection;
  if (is_changed || link_.receivers != before.receivers || policy.arq != policy_.arq ||
      std::chrono::abs(link_.retry_time - explained_retry_time_) > explained_retry_time_ / 4) {
    explain(policy);
  }
  if (is_changed) {
    video_.configure(policy.protection, now);
    budget_.configure(policy.protection.budget_limits());
    retransmitter_.expect(policy.protection.loss_model());
    queue_output(now);
  }
  policy_ = policy;
  out_.configure({controls_congestion(), budget_.cap_rate().has_value(),
                  extra_header_ + settings_.protection.trailer});
  source_.encoder().set_floor(settings_.min_kbit_per_second);
  retransmission_budget_.configure({policy.requested_overhead_percent.value_or(0), 0,
                                    policy.protection.mtu, settings_.retransmission_savings});
}

void SendSession::check_latency() {
  const std::chrono::milliseconds own = settings_.protection.latency;
  if (link_.latency.value_or(own) != own && !warnings_.has_raised("latency")) {
    warnings_.raise("latency", "latency=" + std::to_string(own.count()) + " here, and " +
                                   std::to_string(link_.latency->count()) +
                                   " at a receiver, so repair has only the shorter time: set the "
                                   "same latency at both ends");
  }
}

void SendSession::explain(const ProtectionPolicy& policy) {
  constexpr std::array kModes = {"parity, with no way back", "parity", "parity and retransmission",
                                 "retransmission", "parity until it is acknowledged"};
  const ProtectionSettings& planned = policy.protection;
  explained_retry_time_ = link_.retry_time;
  log_.change(link_.receivers, " receivers, a round trip of ",
              link_.round_trip.value_or(Duration()), " and a latency of ", planned.latency,
              ": it plans for ", planned.loss_percent, "% loss in runs of ", planned.burst,
              ", and spends up to ", planned.overhead_percent, "% on ",
              kModes.at(static_cast<std::size_t>(planned.mode)),
              ", with arq=", name_of(policy.arq, arq_names()),
              planned.heal > 0ms ? "; late repair heals" : "",
              planned.trades_slices() ? "; slices may pay for repair" : "");
}

void SendSession::queue_output(Time now) {
  Datagrams datagrams = video_.stream().take_output();
  charge(settings_.protection.trailer * std::ssize(datagrams), now);
  for (wire::Datagram& datagram : datagrams) {
    count_extra_header(datagram, now);
    out_.pacer().add(std::move(datagram), now);
  }
}

// A group has no one rate, and its worst link should not set that of all.
bool SendSession::controls_congestion() const {
  return token_ && !settings_.is_multicast &&
         settings_.congestion_control != CongestionControl::kNone;
}

SourceControl::Conditions SendSession::conditions() const {
  // The interleaved scheme's repair holds its media too, so the overhead bounds the share.
  const double overhead = std::max(settings_.protection.overhead_percent, 0.0) / 100;
  const Duration latency = policy_.protection.latency;
  return {latency - std::min(bond_ ? bond_->skew() : Duration(), latency / 2),
          std::min(out_.repair_share(now_), overhead / (1 + overhead)), out_.pacer().bytes(),
          track_rate(), settings_.may_requantise};
}

void SendSession::follow_link(Time now) {
  now_ = now;
  out_.advance(now);
  if (bond_) {
    follow_paths(now);
  }
  if (controller().is_limiting() && !traits_of(policy_.protection.scheme).holds_media) {
    out_.pacer().drop_repair_before(now + controller().backlog(now) - policy_.protection.latency);
  }
  keyframes_.note_trimmed(source_.expire(policy_.protection.latency, now));
  budget_.follow_link(source_.price(),
                      !source_.has_room(policy_.protection.latency, conditions(), now));
}

std::optional<Time> SendSession::next_departure() const {
  return out_.pacer().size() == 0 && source_.is_empty() ? std::nullopt : out_.next_departure(now_);
}

void SendSession::release(Datagrams& datagrams, Time now) {
  datagrams.reserve(datagrams.size() + out_.pacer().size());
  while (next_departure().value_or(Time::max()) <= now + Pacer::kTick) {
    if (out_.pacer().size() == 0) {
      take_held_picture(now);
      continue;
    }
    Pacer::Queued queued = out_.take(now);
    video_.stream().note_departure(queued.datagram);
    explain_departure(queued, now);
    if (queued.datagram.kind == wire::Datagram::Kind::kMedia) {
      spare_.note(settings_.protection.latency - held_for_ - (now - queued.entered), now);
    }
    if (bond_) {
      route(queued.datagram, now);
    }
    datagrams.push_back(std::move(queued.datagram));
  }
}

void SendSession::take_held_picture(Time now) {
  held_for_ = source_.wait(now);
  const auto [picture, harm] = source_.take(conditions(), now);
  if (!picture.units.empty()) {
    protect(picture.view(now), picture.is_keyframe, now);
  }
  keyframes_.note_trimmed(harm);
}

void SendSession::explain_departure(const Pacer::Queued& queued, Time now) const {
  if (now > queued.entered && log_.is_on(LogLevel::kDetail)) {
    if (const wire::RtpHeader header = wire::parse_rtp(queued.datagram.bytes)->header;
        header.marker && queued.datagram.kind == wire::Datagram::Kind::kMedia) {
      log_.detail("picture ", header.timestamp, " has left, after ", now - queued.entered,
                  " in the pacer");
    }
  }
}

Duration SendSession::spare_delay() const {
  const Duration latency = settings_.protection.latency;
  const Duration left =
      std::min(spare_.least(now_).value_or(latency), latency - source_.wait(now_));
  return left - controller().queue_delay();
}

void SendSession::charge(ByteCount bytes, Time now) {
  if (bytes > ByteCount()) {
    budget_.charge(bytes, now);
    video_.stream().stats().repair_bytes += bytes;
  }
}

// Plain RTP would have the longer header too, so on media it is no overhead. The cap counts all.
void SendSession::count_extra_header(const wire::Datagram& datagram, Time now) {
  if (datagram.kind != wire::Datagram::Kind::kMedia) {
    charge(extra_header_, now);
  } else if (extra_header_ > ByteCount()) {
    budget_.count_under_cap(extra_header_, now);
    video_.stream().stats().media_bytes += extra_header_;
    video_.stream().stats().plain_bytes += extra_header_;
  }
}

}  // namespace triage::transport
