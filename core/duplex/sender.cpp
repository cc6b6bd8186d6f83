#include "core/duplex/sender.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace triage::duplex {
namespace {

using namespace std::chrono_literals;
using send::Repair;

constexpr Duration kStatusInterval = 500ms;
constexpr Duration kUnheardStatusInterval = 250ms;
constexpr Duration kShortestStatusInterval = 20ms;
constexpr Duration kNamingInterval = 2s;
constexpr std::uint64_t kOpeningPictures = 3;  // each has a status, in case one is lost
constexpr int kProbes = 3;
// Long enough for word of an abandoned packet to come back.
constexpr Duration kCachedPastLatency = 2s;
constexpr double kPaceOverMeanRate = 2.5;
constexpr double kSlowestPace = 60'000;  // bytes a second

const Settings& validated(const Settings& settings) {
  settings.validate();
  return settings;
}

}  // namespace

Sender::Sender(const Settings& settings, const send::StreamIdentity& identity, wire::Token token)
    : settings_(validated(settings)),
      identity_(identity),
      token_(token),
      tactics_(choose_tactics(settings, {}, {})),
      sender_(tactics_.sending, identity),
      responder_(settings.sending.loss_model()) {
  responder_.follow(identity.media_ssrc);
  status_.next_sequence = identity.first_media_sequence;
}

void Sender::configure(const Settings& settings) {
  settings_ = validated(settings);
}

std::vector<Message> Sender::send(const send::Picture& picture, Time now) {
  adapt(now);
  if (has_idr(picture.unit)) {
    keys_.note_key(sender_.next_sequence(), now);
  }
  const ByteCount plain_before = sender_.stats().plain_bytes;
  std::vector<send::Packet> packets = sender_.send(picture, now);
  const ByteCount plain = sender_.stats().plain_bytes - plain_before;
  answer_budget_.earn(plain, picture.duration, now);
  answer_budget_.charge(plain, now);
  answer_budget_.save_only_for(settings_.answer_savings);
  answer_budget_.limit_savings();

  const send::Budget& budget = sender_.budget();
  const double mean_rate = budget.knows_rate() ? budget.plain_rate() : 0;
  pacer_.configure(
      budget.cap_rate().value_or(std::max(kPaceOverMeanRate * mean_rate, kSlowestPace)),
      tactics_.longest_wait);
  queue(std::move(packets), now);
  responder_.cache().forget_before(now - tactics_.sending.latency - kCachedPastLatency);
  if (sender_.stats().pictures <= kOpeningPictures) {
    next_status_ = now;
  }
  last_picture_ = now;
  plan_probes(now);
  return advance(now);
}

std::vector<Message> Sender::receive(const wire::Feedback& feedback, Origin origin, Time now) {
  if (!is_genuine(feedback, origin)) {
    ++stats_.foreign_feedback;
    return {};
  }
  const Audience::Verdict verdict = audience_.hear(feedback, tactics_.sending.loss_model(), now);
  if (verdict == Audience::Verdict::kStale) {
    ++stats_.stale_feedback;
    return {};
  }
  ++stats_.feedback_packets;
  if (feedback.missing.empty()) {
    group_pace_.note_report(wire::size_of(feedback) + wire::kIpUdpHeaderSize +
                            settings_.sending.trailer);
  }
  if (verdict == Audience::Verdict::kNewcomer && link_.receivers == 0) {
    // The receiver needs to know the round trip.
    adapt(now);
    next_status_ = std::max(now, last_status_ + kShortestStatusInterval);
  }
  note_harm(feedback, now);
  if (tactics_.sending.repair == Repair::kRateless) {
    queue(sender_.acknowledge(feedback, link_.answer_time, now), now);
  } else if (tactics_.arq != Arq::kNone && !feedback.missing.empty()) {
    answer(feedback, now);
  }
  return advance(now);
}

std::vector<Message> Sender::advance(Time now) {
  queue(sender_.advance(now), now);
  std::vector<Message> messages;
  if (next_status_ && *next_status_ <= now) {
    adapt(now);
    messages.emplace_back(make_status(now));
  }
  while (std::optional<Pacer::Queued> queued = pacer_.take(now)) {
    note_departure(*queued);
    messages.emplace_back(std::move(queued->packet.bytes));
  }
  if (next_probe_ && *next_probe_ <= now && !pacer_.deadline()) {
    messages.emplace_back(make_status(now));
    const Duration next_picture = last_picture_ + 2 * sender_.picture_interval() - now;
    next_probe_ = --probes_left_ > 0
                      ? std::optional(now + std::max(next_picture, kShortestStatusInterval))
                      : std::nullopt;
  }
  return messages;
}

std::optional<Time> Sender::deadline() const {
  return earliest(
      {sender_.deadline(), next_status_, pacer_.deadline() ? pacer_.deadline() : next_probe_});
}

std::vector<Message> Sender::finish(Time now) {
  queue(sender_.finish(now), now);
  next_probe_ = next_probe_ ? std::optional(now) : std::nullopt;
  return advance(now);
}

Time Sender::idle_from() const {
  const bool may_be_asked = link_.receivers > 0 && tactics_.arq != Arq::kNone;
  const Time answered = last_picture_ + (may_be_asked ? tactics_.sending.latency : 0ms);
  return std::max({answered, sender_.deadline().value_or(answered),
                   pacer_.deadline() ? *pacer_.deadline() + 1ms : answered});
}

std::optional<wire::Status> Sender::say_goodbye(Time now) {
  if (!next_status_) {
    return std::nullopt;
  }
  wire::Status status = make_status(now);
  status.says_goodbye = true;
  status.answers = false;
  return status;
}

bool Sender::take_key_request(Time now) {
  const bool is_due = keys_.take_request(now);
  stats_.key_requests += is_due ? 1 : 0;
  return is_due;
}

SenderStats Sender::stats() const {
  SenderStats stats = stats_;
  stats.sent = sender_.stats();
  stats.sent.repair_bytes += stats_.sent.repair_bytes;
  stats.sent.repair_packets += stats_.sent.repair_packets;
  stats.answers = responder_.stats();
  stats.link = link_;
  stats.link.loss = link_.receivers > 0 ? link_.loss : settings_.sending.loss_model();
  stats.sends_forward_parity = tactics_.sending.repair != Repair::kRequested;
  stats.suggested_kbit_per_second =
      send::suggested_kbit_per_second(tactics_.sending, tactics_.needed_overhead_percent);
  return stats;
}

void Sender::adapt(Time now) {
  audience_.forget_before(now - std::max<Duration>(4 * report_interval(), 700ms));
  link_ = audience_.view(now);
  group_pace_.review(sender_.budget().plain_rate(), now);
  const send::Settings before = tactics_.sending;
  tactics_ = choose_tactics(settings_, link_, tactics_);
  if (tactics_.sending != before) {
    queue(sender_.configure(tactics_.sending, now), now);
    responder_.expect(tactics_.sending.loss_model());
  }
  answer_budget_.configure({.overhead_percent = tactics_.requested_overhead_percent.value_or(0),
                            .mtu = tactics_.sending.mtu});
}

void Sender::queue(std::vector<send::Packet> packets, Time now) {
  charge(settings_.sending.trailer * std::ssize(packets), now);
  for (send::Packet& packet : packets) {
    pacer_.add(std::move(packet), now);
  }
}

bool Sender::is_genuine(const wire::Feedback& feedback, Origin origin) const {
  return next_status_ && feedback.media_ssrc == identity_.media_ssrc &&
         (feedback.report ? feedback.report->token == token_ : origin == Origin::kDestination);
}

void Sender::answer(const wire::Feedback& feedback, Time now) {
  send::Budget& shared = sender_.budget();
  send::Budget& budget = tactics_.requested_overhead_percent ? answer_budget_ : shared;
  const Terms terms = {
      .arq = tactics_.arq,
      .window = send::repair_window(tactics_.sending.latency),
      .answer_time = link_.answer_time,
      .allowance = std::min(budget.savings(), shared.room_under_cap().value_or(budget.savings())),
      .price = budget.price(),
      .trailer = settings_.sending.trailer,
      .coarse_percent =
          tactics_.answers_coarsely ? std::optional(tactics_.sending.coarse_percent) : std::nullopt,
      .payload_limit = tactics_.sending.mtu - tactics_.sending.trailer - wire::kRtpHeaderSize,
  };
  Answer answer = responder_.answer(feedback.missing, terms, handled_, now);
  for (const allocate::Demand& demand : answer.demand) {
    budget.record_answer(demand);
  }
  budget.spend(answer.bytes, now);
  if (&budget != &shared) {
    shared.count_under_cap(answer.bytes, now);
  }
  stats_.sent.repair_bytes += answer.bytes;
  stats_.sent.repair_packets += answer.packets.size();
  for (Bytes& packet : answer.packets) {
    pacer_.add_urgent({send::Packet::Kind::kRepair, std::move(packet)}, now);
  }
}

void Sender::note_harm(const wire::Feedback& feedback, Time now) {
  if (feedback.wants_key) {
    keys_.note_wish(now - link_.answer_time - tactics_.sending.latency);
  }
  if (!feedback.report) {
    return;
  }
  for (const std::uint16_t number : feedback.report->abandoned) {
    if (const PacketCache::Entry* entry = responder_.cache().find(number)) {
      keys_.note_abandoned(entry->sent);
    }
  }
}

void Sender::charge(ByteCount bytes, Time now) {
  if (bytes > ByteCount()) {
    sender_.budget().charge(bytes, now);
    stats_.sent.repair_bytes += bytes;
  }
}

void Sender::note_departure(const Pacer::Queued& queued) {
  const wire::RtpPacket packet = wire::parse_rtp(queued.packet.bytes).value();
  if (queued.packet.kind != send::Packet::Kind::kMedia) {
    if (const std::uint32_t index = packet.header.ssrc - identity_.media_ssrc - 1;
        index < repair_counts_.size()) {
      const wire::SentCount before = repair_counts_[index].value_or(wire::SentCount());
      repair_counts_[index] = {before.packets + 1,
                               before.octets + static_cast<std::uint32_t>(packet.payload.size())};
    }
    return;
  }
  responder_.cache().add(packet, queued.packet.value, queued.entered, queued.packet.copy);
  status_.next_sequence = packet.header.sequence + 1;
  status_.timestamp = packet.header.timestamp;
  ++status_.packets;
  status_.octets += static_cast<std::uint32_t>(packet.payload.size());
}

// Only a later packet shows the loss of a picture's last. Where the next picture would come too
// late for that, or does not come, a status does it.
void Sender::plan_probes(Time now) {
  const Duration spare = send::repair_window(tactics_.sending.latency) - link_.answer_time;
  const Duration interval = sender_.picture_interval();
  const bool may_be_asked = link_.receivers > 0 && tactics_.arq != Arq::kNone && spare > 0ms;
  const bool is_next_too_late =
      interval > spare * 2 / 3 && (link_.loss.rate > 0.005 || interval > 60ms);
  next_probe_ =
      may_be_asked ? std::optional(is_next_too_late ? now : now + 2 * interval) : std::nullopt;
  probes_left_ = kProbes;
}

wire::Status Sender::make_status(Time now) {
  last_status_ = now;
  next_status_ = now + (link_.receivers > 0 ? kStatusInterval : kUnheardStatusInterval);
  wire::Status status = status_;
  status.origin_ssrc = status.media_ssrc = identity_.media_ssrc;
  status.sent_at = now;
  const auto since = std::chrono::floor<std::chrono::milliseconds>(now - last_picture_);
  status.timestamp += wire::on_wire(since);
  status.token = token_;
  status.answers = tactics_.arq != Arq::kNone || tactics_.sending.repair == Repair::kRateless;
  status.answers_coarsely = tactics_.answers_coarsely;
  status.round_trip = std::chrono::ceil<std::chrono::milliseconds>(link_.answer_time);
  status.report_interval = report_interval();
  if (now >= next_naming_) {
    status.names_repair_streams = true;
    status.repair_counts = repair_counts_;
    next_naming_ = now + kNamingInterval;
  }
  charge(wire::size_of(status) + wire::kIpUdpHeaderSize + settings_.sending.trailer, now);
  return status;
}

std::chrono::milliseconds Sender::report_interval() const {
  if (settings_.is_multicast) {
    return group_pace_.interval();
  }
  return tactics_.sending.repair == Repair::kRateless ? 25ms : 100ms;
}

}  // namespace triage::duplex
