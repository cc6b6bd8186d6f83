#include "core/endpoint/session/reporter.hpp"

#include <algorithm>
#include <utility>

#include "core/rtp/protect/codes.hpp"
#include "core/rtp/wire/rtcp.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// Between two feedback packets, so that a burst of losses shares one NACK.
constexpr Duration kShortestPause = 2ms;
// Of reports to a server that has not answered yet. One that is lost delays repair by this much.
constexpr Duration kGreetingInterval = 200ms;
// After this, the other end counts as gone. It is six of a sender's intervals.
constexpr Duration kSilence = 3s;
// A PLI is repeated past the second that a sender may wait before it asks its encoder.
constexpr Duration kPliLasts = 1500ms;
// Until a status gives the true one. A short guess costs only some repeated NACKs.
constexpr Duration kGuessedRoundTrip = 20ms;
constexpr Duration kStall = 100ms;            // without a packet: three pictures of a usual stream
constexpr ByteCount kRegularReportSize(120);  // on the link
// What encryption adds to an RTCP packet, rounded up. The credit must cover it too.
constexpr ByteCount kMostWrapping(32);
// In packets. Media from a new address goes on from the old one's if it is no further ahead: a
// second at 10 Mbit/s, and one number in 64 for someone who guesses.
constexpr int kLongestStepToNewAddress = 1024;

// The sender's word is bounded, as all that comes from outside.
Duration interval_asked_by(const auto& status) {
  return std::clamp<Duration>(status.report_interval, 10ms, 10s);
}

}  // namespace

void Reporter::follow(Time now) {
  // Two statuses and some jitter. A sender without pictures leaves those of the one before in
  // place.
  constexpr Duration kVideoGone = 1100ms;

  VideoStream* const stream = video_source_.stream();
  const TrackReceiver::Run* const heard = track_source_.run();
  if (heard != nullptr &&
      (stream == nullptr ||
       (heard->ssrc != stream->ssrc() && heard->heard_at > stream->last_heard() + kVideoGone))) {
    if (!run_ || run_->ssrc != heard->ssrc) {
      start_run(heard->ssrc, now);
    }
  } else if (stream != nullptr && (!run_ || run_->video_run != context_.run)) {
    if (!run_ || run_->video_run || run_->ssrc != stream->ssrc()) {
      start_run(stream->ssrc(), now);
    }
    run_->video_run = context_.run;
    has_shown_ = false;
    if (run_->sender) {
      stream->nacks().note_sent_before(*run_->sender->status->next_sequence, now);
    }
  }
}

void Reporter::note_packet(const wire::Packet& packet, const wire::Address& from, Time now) {
  if (!run_) {
    return;
  }
  const wire::RtpHeader* const header =
      packet.rtp() && !packet.is_rtcp() ? &packet.rtp()->header : nullptr;
  const bool is_media = header != nullptr && video() != nullptr && header->ssrc == run_->ssrc &&
                        context_.is_media_type(header->payload_type);
  if (is_media && run_->sender) {
    follow_address(header->sequence, from, now);
  }
  if (run_->sender && run_->sender->address == from) {
    run_->sender->credit->earn(ByteCount::of(packet));
  }
  if (header == nullptr) {
    return;
  }
  // A tagged packet is in the reports of its path.
  if (wants_arrivals() && !packet.path_tag()) {
    run_->arrivals.note(*header, run_->ssrc, ByteCount::of(packet) + wire::kIpUdpHeaderSize, now);
  }
  const Duration latency = context_.settings.latency;
  if (is_media) {
    run_->meter.add_media(*header, latency, now);
    video()->nacks().note_arrival(header->sequence, now);
    run_->active_at = now;
  } else if (header->ssrc == run_->ssrc + wire::kForwardParity) {
    const RepairCode* code = find_code(packet.rtp()->payload);
    run_->meter.add_repair(*header, code != nullptr && code->carries_media(), latency, now);
    run_->active_at = now;
  } else if (wire::is_track_packet(*header, run_->ssrc) &&
             (header->ssrc - run_->ssrc) % wire::kSsrcsAStream == 0) {
    run_->track_meter.add_track(*header, latency, now);
    run_->active_at = now;
  }
}

void Reporter::note_status(const wire::Status& status, const wire::Address& from, Time now) {
  const bool is_followed = run_ && status.media_ssrc == run_->ssrc;
  if (status.next_sequence && is_followed) {
    note_sender(status, from, now);
  } else if (status.next_sequence) {
    next_sender_ = {from, status, now, now, FeedbackCredit()};
    next_sender_->credit->earn(wire::kStatusSize);
  } else if (is_followed && run_->server && run_->server->address == from) {
    // The server believes in the address once its token comes back.
    if (!run_->server->status || run_->server->status->token != status.token) {
      context_.log.change("the repair server has sent a new token");
      run_->server->next_report = now;
    }
    run_->server->status = status;
    run_->server->heard_at = now;
  }
}

void Reporter::set_server(const wire::Address& address, Time now) {
  server_address_ = address;
  if (run_) {
    run_->server = {.address = address, .next_report = now};
  }
}

std::vector<AddressedFeedback> Reporter::report(Time now) {
  const auto is_due = [now](std::optional<Time> time) { return time && *time <= now; };
  now_ = now;
  if (video() != nullptr) {
    review_need_for_keyframe(now);
  }
  if (is_due(arrivals_due())) {
    report_arrivals(now);
  }
  if (run_ && (is_due(due(run_->server)) || is_due(due(run_->sender)))) {
    video()->review_nacks(timing(), now);
    for (std::optional<Contact>* contact : {&run_->server, &run_->sender}) {
      if (is_due(due(*contact))) {
        report_on_video(**contact, now);
      }
    }
  }
  if (tracks() != nullptr) {
    for (auto& [slot, track] : tracks()->tracks) {
      track.review_nacks(track_timing(), now);
      if (is_due(due(track))) {
        report_on_track(track, now);
      }
    }
  }
  paths_.complete(output_, now);
  return std::exchange(output_, {});
}

std::optional<Time> Reporter::deadline() const {
  std::optional<Time> next = paths_.deadline();
  if (run_) {
    next = earliest({next, due(run_->sender), due(run_->server), arrivals_due()});
  }
  if (tracks() != nullptr) {
    for (const auto& [slot, track] : tracks()->tracks) {
      next = earliest({next, due(track)});
    }
  }
  return next;
}

std::optional<HeardSender> Reporter::heard_sender() const {
  if (!run_ || !run_->sender) {
    return std::nullopt;
  }
  return HeardSender{ssrc_, run_->sender->status->token, run_->sender->heard_at};
}

// SRTP takes no sequence number twice, so RTP takes a bond's paths in turn. Its parity then covers
// the failure of either.
std::vector<AddressedFeedback> Reporter::address(std::vector<wire::Datagram> datagrams,
                                                 bool is_proven, Time now) {
  std::vector<AddressedFeedback> addressed;
  if (datagrams.empty() || !heard_sender()) {
    return addressed;
  }
  Contact& sender = *run_->sender;
  std::vector<wire::PathId> ways = paths_.liveliest(now);
  std::ranges::sort(ways);
  for (wire::Datagram& datagram : datagrams) {
    if (!is_proven && !sender.credit->pay(ByteCount::of(datagram.bytes) + kMostWrapping)) {
      continue;
    }
    if (ways.empty()) {
      addressed.push_back({sender.address, std::move(datagram.bytes)});
    } else if (datagram.kind != wire::Datagram::Kind::kRtcp) {
      addressed.push_back(
          {sender.address, std::move(datagram.bytes), ways[returned_packets_++ % ways.size()]});
    } else {
      for (const wire::PathId way : ways) {
        addressed.push_back({sender.address, datagram.bytes, way});
      }
    }
  }
  return addressed;
}

double Reporter::loss() const {
  return run_ ? (video() != nullptr ? run_->meter : run_->track_meter).recent_loss() : 0;
}

Duration Reporter::round_trip() const {
  const Contact* asked = answerer();
  const Contact* timed = asked == nullptr && run_ && run_->sender ? &*run_->sender : asked;
  // An older sender gives only its retry time, which is a little longer.
  return timed == nullptr ? 0ms
                          : timed->status->measured_round_trip.value_or(timed->status->round_trip);
}

bool Reporter::hears_server(Time now) const {
  return run_ && run_->server && run_->server->status && now - run_->server->heard_at < kSilence;
}

SenderControl Reporter::sender_control() const {
  if (!wants_arrivals()) {
    return SenderControl::kNone;
  }
  if (run_->sender->status->is_congested) {
    return SenderControl::kLimiting;
  }
  return run_->has_slow_timestamps ? SenderControl::kSlowClock : SenderControl::kWatching;
}

// A decoder that does not heal would keep the error until a keyframe, which a congested link makes
// coarse. On a lossy link of 400 kbit/s at 720p, the short freeze gains 1 dB.
Duration Reporter::repair_wait() const {
  const bool is_answered = run_ && run_->sender && run_->sender->status->answers_late;
  return is_answered && context_.settings.heal == 0ms ? time_past_deadline() : 0ms;
}

// For which repair is still of use, by healing or by that wait.
std::chrono::milliseconds Reporter::time_past_deadline() const {
  constexpr std::chrono::milliseconds kLongestWait = 200ms;  // another round trip
  constexpr double kMostLoss = 0.05;  // past which it would be waiting all the time
  const bool may_wait = run_->meter.recent_loss() < kMostLoss && run_->sender &&
                        run_->sender->status->is_congested && run_->keyframes.are_long() &&
                        context_.settings.heal == 0ms;
  return may_wait ? std::min(context_.settings.latency * 2 / 3, kLongestWait)
                  : context_.settings.heal;
}

bool Reporter::sender_sends_whole() const {
  return run_ && run_->sender && run_->sender->status->sends_whole;
}

VideoStream* Reporter::video() const {
  return run_ && run_->video_run == context_.run ? video_source_.stream() : nullptr;
}

TrackReceiver::Run* Reporter::tracks() const {
  TrackReceiver::Run* const heard = track_source_.run();
  return run_ && run_->sender && heard != nullptr && heard->ssrc == run_->ssrc ? heard : nullptr;
}

void Reporter::start_run(std::uint32_t ssrc, Time now) {
  // RFC 3550, section 8.2: the receiver gives way where its SSRC is one of the sender's.
  while (ssrc_ - ssrc < wire::kSsrcsAStream) {
    ssrc_ = static_cast<std::uint32_t>(random_.bits());
  }
  run_ = Run{.ssrc = ssrc, .next_track_report = now, .active_at = now};
  if (server_address_) {
    run_->server = {.address = *server_address_, .next_report = now};
  }
  if (next_sender_ && next_sender_->status->media_ssrc == ssrc) {
    run_->sender = std::exchange(next_sender_, std::nullopt);
  }
}

bool Reporter::wants_arrivals() const {
  return run_ && run_->sender && run_->sender->status->wants_arrivals;
}

// A sender report pairs a timestamp with the sender's own clock.
void Reporter::compare_clocks(const wire::Status& status) {
  constexpr Duration kShortestSpan = 200ms;  // holds several pictures
  constexpr double kSlow =
      0.95;  // a smaller lag stays within the latency while a sender is awaited
  const wire::Status earlier = run_->clock_mark.value_or(status);
  const double span = to_seconds(status.sent_at - earlier.sent_at);
  const wire::Ticks stamped(static_cast<std::int32_t>(status.timestamp - earlier.timestamp));
  if (!run_->clock_mark || std::abs(span) >= to_seconds(kShortestSpan)) {
    run_->has_slow_timestamps = std::chrono::duration<double>(stamped).count() < kSlow * span;
    run_->clock_mark = status;
  }
}

void Reporter::note_sender(const wire::Status& status, const wire::Address& from, Time now) {
  std::optional<Contact>& sender = run_->sender;
  if (sender &&
      (status.sent_at <= sender->status->sent_at || status.token != sender->status->token) &&
      now - sender->heard_at < kSilence) {
    return;
  }
  if (!sender || sender->address != from) {
    context_.log.change("feedback goes to the sender's port ", from.port, " from now on");
    sender = {.address = from, .next_report = now, .credit = FeedbackCredit()};
  } else if (sender->status->answers != status.answers) {
    context_.log.change(status.answers ? "the sender answers NACKs"
                                       : "the sender answers no NACKs");
  }
  compare_clocks(status);
  // After a stall, the sender waits to hear that the link carries packets again.
  if (status.is_congested && run_->arrivals.latest_arrival() < now - kStall) {
    sender->next_report = now;
  }
  sender->status = status;
  sender->heard_at = run_->active_at = now;
  sender->credit->earn(wire::kStatusSize);
  if (video() != nullptr) {
    video()->nacks().note_sent_before(*status.next_sequence, now);
  }
}

// A NAT that gives the sender a new address drops what is sent to the old one.
void Reporter::follow_address(std::uint16_t sequence, const wire::Address& from, Time now) {
  Contact& sender = *run_->sender;
  if (sender.address != from) {
    const int step = static_cast<std::int16_t>(sequence - run_->sender_sequence.value_or(sequence));
    if (step < 1 || step > kLongestStepToNewAddress) {
      return;
    }
    context_.log.change("the media has moved, so feedback goes to port ", from.port);
    sender.address = from;
    sender.credit = FeedbackCredit();
    sender.next_report = now;
  }
  run_->sender_sequence = sequence;
}

void Reporter::review_need_for_keyframe(Time now) {
  const bool has_overflowed = video()->nacks().take_overflow();
  bool needs_keyframe = has_overflowed;
  for (const ReceivedPicture& picture : context_.released) {
    needs_keyframe |= !std::exchange(has_shown_, true);
    const bool is_keyframe = PayloadFormat(picture.codec).is_keyframe(picture.units);
    run_->keyframes.note_picture(is_keyframe, now);
    if (is_keyframe) {
      needs_keyframe = false;
      run_->pli_until.reset();
    }
  }
  if (needs_keyframe && !(run_->pli_until > now)) {
    context_.log.change("it sends a PLI, since ", has_overflowed
                                                      ? "more is lost than it can list"
                                                      : "it has joined between keyframes");
    run_->pli_until = now + kPliLasts;
    if (run_->sender) {
      run_->sender->next_report = now;
    }
  }
}

// The sender stands in for a server that is silent.
const Reporter::Contact* Reporter::answerer() const {
  if (!run_) {
    return nullptr;
  }
  for (const std::optional<Contact>* contact : {&run_->server, &run_->sender}) {
    if (*contact && (*contact)->status && (*contact)->status->answers &&
        now_ - (*contact)->heard_at < kSilence) {
      return &**contact;
    }
  }
  return nullptr;
}

NackList::Timing Reporter::timing() const {
  const Contact* asked = answerer();
  const bool is_known = asked != nullptr && asked->status->round_trip > 0ms;
  // A server's stand-ins are not the sender's.
  const bool is_exact = asked == nullptr || !asked->status->answers_coarsely;
  return {context_.settings.latency,
          is_known ? asked->status->round_trip : kGuessedRoundTrip,
          loss(),
          is_exact,
          is_exact || asked->status->next_sequence.has_value(),
          asked != nullptr && asked->status->answers_late ? time_past_deadline() : 0ms};
}

std::optional<Time> Reporter::due(const std::optional<Contact>& contact) const {
  if (!contact || video() == nullptr || now_ - run_->active_at > kSilence) {
    return std::nullopt;
  }
  const std::optional<Time> nack =
      &*contact == answerer() ? video()->nacks().next_nack(timing()) : std::nullopt;
  return std::max(*earliest({contact->next_report, nack}), quiet_until_);
}

void Reporter::report_on_video(Contact& contact, Time now) {
  wire::Feedback report = start_report(*video(), run_->meter, contact, now);
  // The reports of paths tell of each loss only twice, so these make up for both being lost.
  if (&contact == answerer() || (contact.credit && paths_.has_paths())) {
    video()->nacks().fill_in(report, timing(), now);
  }
  if (contact.credit) {
    report.heal = time_past_deadline();
    report.takes_h265 = context_.codec.get() != Codec::kH264 || !context_.codec.is_proven();
    report.has_pli = run_->pli_until > now;
    report.report->abandoned = video()->nacks().take_abandoned();
  }
  contact.next_report =
      next_report(contact.status ? interval_asked_by(*contact.status) : kGreetingInterval, now);
  send_report(report, contact, now);
}

NackList::Timing Reporter::track_timing() const {
  const Duration round_trip = tracks()->latest.round_trip;
  return {context_.settings.latency, round_trip > 0ms ? round_trip : kGuessedRoundTrip,
          run_->track_meter.recent_loss()};
}

std::optional<Time> Reporter::due(const ReceiveTrack& track) const {
  if (now_ - tracks()->heard_at > kSilence) {
    return std::nullopt;
  }
  const std::optional<Time> nack =
      tracks()->latest.answers ? track.nacks().next_nack(track_timing()) : std::nullopt;
  return std::max(*earliest({run_->next_track_report, nack}), quiet_until_);
}

void Reporter::report_on_track(ReceiveTrack& track, Time now) {
  constexpr Duration kRareReports = 1s;

  wire::Feedback report = start_report(track, run_->track_meter, *run_->sender, now);
  track.nacks().fill_in(report, track_timing(), now);
  report.takes_broadcast_sound = std::ranges::any_of(tracks()->tracks, [](const auto& entry) {
    return entry.second.latest_format().is_broadcast_sound();
  });
  const Duration interval = interval_asked_by(tracks()->latest);
  run_->next_track_report =
      next_report(saves_credit() ? std::max(interval, kRareReports) : interval, now);
  send_report(report, *run_->sender, now);
}

wire::Feedback Reporter::start_report(const ReceiveStream& stream, const ReceptionMeter& meter,
                                      const Contact& contact, Time now) {
  wire::Feedback report = {
      .receiver_ssrc = ssrc_,
      .media_ssrc = stream.ssrc(),
      .highest = stream.nacks().highest(),
      .report = {{.number = ++next_number_, .latency = context_.settings.latency}}};
  meter.fill_in(report);
  if (contact.status) {
    report.status_time = wire::to_compact(contact.status->sent_at.time_since_epoch());
    report.status_age = wire::to_compact(now - contact.heard_at);
    report.report->token = contact.status->token;
  }
  return report;
}

void Reporter::send_report(const wire::Feedback& report, Contact& contact, Time now) {
  quiet_until_ = now + kShortestPause;
  if (!send(wire::write_rtcp(report), contact)) {
    return;
  }
  ++feedback_packets_;
  if (!report.nacks.empty()) {
    context_.log.detail("it sends a NACK for ", report.nacks.size(), " packets from ",
                        report.nacks.front(), " on, at ", 100 * loss(), "% loss");
  }
}

// RFC 3550, section 6.3.1: this keeps the receivers of a group from reporting in step.
Time Reporter::next_report(Duration interval, Time now) {
  return now + from_seconds(to_seconds(interval) * (0.5 + random_.uniform()));
}

// Tracks alone may bring so few bytes that those must be kept for NACKs.
bool Reporter::saves_credit() const {
  constexpr ByteCount kCreditForNacks(1000);
  return !is_proven_ && video() == nullptr && run_->sender->credit->left() <= kCreditForNacks;
}

std::optional<Time> Reporter::arrivals_due() const {
  return wants_arrivals() && !saves_credit() ? run_->arrivals.next_report() : std::nullopt;
}

void Reporter::report_arrivals(Time now) {
  Contact& sender = *run_->sender;
  const ByteCount wrapping = trailer_ + wire::extra_header_to(sender.address);
  const ByteRate regular =
      (kRegularReportSize + wrapping).real() / to_seconds(interval_asked_by(*sender.status));
  send(run_->arrivals.write_report(ssrc_, run_->ssrc, wrapping, regular, now), sender);
}

// False if the contact's credit does not cover it.
bool Reporter::send(const Bytes& feedback, Contact& contact) {
  if (!is_proven_ && contact.credit &&
      !contact.credit->pay(ByteCount::of(feedback) + kMostWrapping)) {
    context_.log.detail("feedback is held back: too little has come from the sender's address");
    return false;
  }
  output_.push_back({contact.address, feedback});
  return true;
}

}  // namespace triage::transport
