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
Duration interval_asked_by(const wire::Status& status) {
  return std::clamp<Duration>(status.report_interval, 10ms, 10s);
}

}  // namespace

void Reporter::follow(const ReceiveStream& stream, Time now) {
  if (run_ && run_->restarts == context_.stats.restarts) {
    return;
  }
  // RFC 3550, section 8.2: the receiver gives way where its SSRC is one of the sender's.
  while (ssrc_ - stream.ssrc() < wire::kSsrcsAStream) {
    ssrc_ = static_cast<std::uint32_t>(random_.bits());
  }
  run_ = Run{.ssrc = stream.ssrc(), .restarts = context_.stats.restarts, .active_at = now};
  has_shown_ = false;
  if (server_address_) {
    run_->server = {.address = *server_address_, .next_report = now};
  }
  if (next_sender_ && next_sender_->status->media_ssrc == stream.ssrc()) {
    run_->sender = std::exchange(next_sender_, std::nullopt);
    run_->nacks.note_sent_before(*run_->sender->status->next_sequence, now);
  }
}

void Reporter::note_packet(ByteView packet, const wire::Address& from, Time now) {
  const std::optional<wire::RtpPacket> rtp = wire::parse_rtp(packet);
  const bool is_media =
      rtp && rtp->header.ssrc == run_->ssrc && context_.is_media_type(rtp->header.payload_type);
  const bool is_track = rtp && wire::is_track_packet(rtp->header, run_->ssrc);
  if (is_media && run_->sender) {
    follow_address(rtp->header.sequence, from, now);
  }
  if (run_->sender && run_->sender->address == from) {
    run_->sender->credit->earn(is_track ? FeedbackCredit::share_of_track(ByteCount::of(packet))
                                        : ByteCount::of(packet));
  }
  // On a bonded link, each path has reports of its own.
  if (rtp && wants_arrivals() && !wire::find_path_tag(packet)) {
    run_->arrivals.note(rtp->header, run_->ssrc, ByteCount::of(packet) + wire::kIpUdpHeaderSize,
                        now);
  }
  if (is_media) {
    run_->meter.add_media(rtp->header, context_.settings.latency, now);
    run_->nacks.note_arrival(rtp->header.sequence, now);
    run_->active_at = now;
  } else if (rtp && rtp->header.ssrc == run_->ssrc + wire::kForwardParity) {
    const RepairCode* code = find_code(rtp->payload);
    run_->meter.add_repair(rtp->header, code != nullptr && code->carries_media(),
                           context_.settings.latency, now);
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

std::vector<AddressedFeedback> Reporter::report(const ReceiveStream& stream, Time now) {
  now_ = now;
  review_need_for_keyframe(now);
  const auto is_due = [&](const std::optional<Contact>& contact) {
    return due(contact).value_or(Time::max()) <= now;
  };
  std::vector<AddressedFeedback> feedback;
  if (std::optional<Bytes> bytes =
          arrivals_due().value_or(Time::max()) <= now ? make_arrivals(now) : std::nullopt) {
    feedback.push_back({run_->sender->address, std::move(*bytes)});
  }
  if (!is_due(run_->server) && !is_due(run_->sender)) {
    return feedback;
  }
  const bool is_answered_late = timing().heal > 0ms;
  run_->nacks.review(
      [&](std::uint16_t number) { return stream.state_of(number, is_answered_late); }, timing(),
      now);
  for (std::optional<Contact>* contact : {&run_->server, &run_->sender}) {
    if (std::optional<Bytes> bytes =
            is_due(*contact) ? make_feedback(**contact, now) : std::nullopt) {
      feedback.push_back({(*contact)->address, std::move(*bytes)});
      ++feedback_packets_;
    }
  }
  return feedback;
}

std::optional<Time> Reporter::deadline() const {
  return run_ ? earliest({due(run_->sender), due(run_->server), arrivals_due()}) : std::nullopt;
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
  // No sender catches up with timestamps that run slow.
  return run_->has_slow_timestamps ? SenderControl::kNone : SenderControl::kWatching;
}

bool Reporter::sender_sends_whole() const {
  return run_ && run_->sender && run_->sender->status->sends_whole;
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
  run_->nacks.note_sent_before(*status.next_sequence, now);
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
  const bool has_overflowed = run_->nacks.take_overflow();
  bool needs_keyframe = has_overflowed;
  for (const ReceivedPicture& picture : context_.released) {
    needs_keyframe |= !std::exchange(has_shown_, true);
    if (context_.format().is_keyframe(picture.units)) {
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
          asked != nullptr && asked->status->answers_late ? context_.settings.heal : 0ms};
}

std::optional<Time> Reporter::due(const std::optional<Contact>& contact) const {
  if (!contact || now_ - run_->active_at > kSilence) {
    return std::nullopt;
  }
  const std::optional<Time> nack =
      &*contact == answerer() ? run_->nacks.next_nack(timing()) : std::nullopt;
  return std::max(*earliest({contact->next_report, nack}), quiet_until_);
}

// Nothing if the contact's credit does not cover it.
std::optional<Bytes> Reporter::make_feedback(Contact& contact, Time now) {
  wire::Feedback feedback = {
      .receiver_ssrc = ssrc_,
      .media_ssrc = run_->ssrc,
      .highest = run_->nacks.highest(),
      .report = {{.number = ++next_number_, .latency = context_.settings.latency}}};
  run_->meter.fill_in(feedback);
  Duration interval = kGreetingInterval;
  if (contact.status) {
    feedback.status_time = wire::to_compact(contact.status->sent_at.time_since_epoch());
    feedback.status_age = wire::to_compact(now - contact.heard_at);
    feedback.report->token = contact.status->token;
    interval = interval_asked_by(*contact.status);
  }
  if (&contact == answerer()) {
    run_->nacks.fill_in(feedback, timing(), now);
  }
  if (contact.credit) {
    feedback.heal = context_.settings.heal;
    feedback.has_pli = run_->pli_until > now;
    feedback.report->abandoned = run_->nacks.take_abandoned();
  }
  // RFC 3550, section 6.3.1: this keeps the receivers of a group from reporting in step.
  contact.next_report = now + from_seconds(to_seconds(interval) * (0.5 + random_.uniform()));
  quiet_until_ = now + kShortestPause;
  std::optional<Bytes> bytes = pay_for(wire::write_rtcp(feedback), contact);
  if (bytes && !feedback.nacks.empty()) {
    context_.log.detail("it sends a NACK for ", feedback.nacks.size(), " packets from ",
                        feedback.nacks.front(), " on, at ", 100 * loss(), "% loss");
  }
  return bytes;
}

std::optional<Time> Reporter::arrivals_due() const {
  return wants_arrivals() ? run_->arrivals.next_report() : std::nullopt;
}

std::optional<Bytes> Reporter::make_arrivals(Time now) {
  Bytes bytes =
      wire::write_rtcp(wire::Feedback{.receiver_ssrc = ssrc_,
                                      .media_ssrc = run_->ssrc,
                                      .has_tally = false,
                                      .arrivals = run_->arrivals.take_report(run_->ssrc, now)});
  const ByteCount wrapping = trailer_ + wire::extra_header_to(run_->sender->address);
  const ByteRate regular =
      (kRegularReportSize + wrapping).real() / to_seconds(interval_asked_by(*run_->sender->status));
  run_->arrivals.note_report_sent(ByteCount::of(bytes) + wire::kIpUdpHeaderSize + wrapping, regular,
                                  now);
  return pay_for(std::move(bytes), *run_->sender);
}

std::optional<Bytes> Reporter::pay_for(Bytes feedback, Contact& contact) const {
  if (contact.credit && !contact.credit->pay(ByteCount::of(feedback) + kMostWrapping)) {
    context_.log.detail("feedback is held back: too little has come from the sender's address");
    return std::nullopt;
  }
  return feedback;
}

}  // namespace triage::transport
