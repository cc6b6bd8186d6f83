#include "core/duplex/receiver.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/wire/resent.hpp"

namespace triage::duplex {
namespace {

using namespace std::chrono_literals;

constexpr Duration kShortestPause = 2ms;  // between two feedback packets
constexpr Duration kGreetingInterval = 200ms;
constexpr Duration kSilence = 3s;  // after which the other end counts as gone
constexpr Duration kKeyWishLasts = 1500ms;
constexpr ByteCount kMostCredit(1 << 16);
// Headers and encryption, which the credit must cover too.
constexpr ByteCount kMostWrapping(32);
constexpr double kPacketsRemembered = 256;

}  // namespace

Receiver::Receiver(const receive::Settings& settings, std::uint32_t ssrc,
                   std::optional<wire::Address> repair_server)
    : receiver_(settings), ssrc_(ssrc), random_(ssrc), server_address_(repair_server) {
  configure(settings);
}

void Receiver::configure(const receive::Settings& settings) {
  settings_ = settings;
  settings_.is_two_way = true;
  receiver_.configure(settings_);
}

ReceiverOutput Receiver::receive(ByteView packet, const wire::Address& from, Time now) {
  std::vector<receive::Picture> pictures = receiver_.receive(packet, now);
  follow_sender(now);
  const std::optional<wire::RtpPacket> rtp = wire::parse_rtp(packet);
  if (run_ && rtp) {
    meter(rtp->header, now);
    // The media inside interleaved blocks takes numbers that the meter never sees.
    if (rtp->header.ssrc == run_->ssrc + wire::kForwardParity &&
        wire::code_of(rtp->payload) == wire::Code::kInterleaved) {
      run_->media_meter = {};
    }
  }
  if (run_ && run_->sender && run_->sender->address == from) {
    run_->sender->credit = std::min(*run_->sender->credit + ByteCount::of(packet), kMostCredit);
  }
  return proceed(std::move(pictures), now);
}

ReceiverOutput Receiver::receive(const wire::Status& status, const wire::Address& from, Time now) {
  const bool is_followed = run_ && status.media_ssrc == run_->ssrc;
  if (status.next_sequence && is_followed) {
    note_sender(status, from, now);
  } else if (status.next_sequence) {
    herald_ = {from, status, now, now, wire::kStatusSize};
  } else if (is_followed && run_->server && run_->server->address == from) {
    // The server believes in the address once its token comes back.
    if (!run_->server->status || run_->server->status->token != status.token) {
      run_->server->next_report = now;
    }
    run_->server->status = status;
    run_->server->heard_at = now;
  }
  return advance(now);
}

ReceiverOutput Receiver::advance(Time now) {
  std::vector<receive::Picture> pictures = receiver_.advance(now);
  follow_sender(now);
  return proceed(std::move(pictures), now);
}

std::optional<Time> Receiver::deadline() const {
  return run_ ? earliest({receiver_.deadline(), due(run_->sender), due(run_->server)})
              : receiver_.deadline();
}

void Receiver::rejoin() {
  if (run_) {
    run_->has_shown = false;
  }
}

ReceiverStats Receiver::stats() const {
  const Contact* asked = answerer();
  const Contact* timed = asked == nullptr && run_ && run_->sender ? &*run_->sender : asked;
  return {receiver_.stats(), feedback_packets_, run_ ? run_->loss : 0,
          timed == nullptr ? 0ms : timed->status->round_trip};
}

void Receiver::follow_sender(Time now) {
  const std::optional<std::uint32_t> ssrc = receiver_.ssrc();
  if (!ssrc || (run_ && run_->restarts == receiver_.stats().restarts)) {
    return;
  }
  // RFC 3550, section 8.2: the receiver gives way where its SSRC is one of the sender's.
  while (ssrc_ - *ssrc <= wire::kRequestedParity) {
    ssrc_ = static_cast<std::uint32_t>(random_.bits());
  }
  run_ = Run{.ssrc = *ssrc, .restarts = receiver_.stats().restarts, .active_at = now};
  if (server_address_) {
    run_->server = {.address = *server_address_, .next_report = now};
  }
  if (herald_ && herald_->status->media_ssrc == *ssrc) {
    run_->sender = std::exchange(herald_, std::nullopt);
    run_->holes.note_sent_before(*run_->sender->status->next_sequence, now);
  }
}

void Receiver::meter(const wire::RtpHeader& header, Time now) {
  const wire::LossTally before = run_->tally;
  if (header.ssrc == run_->ssrc && header.payload_type == settings_.media_payload_type) {
    run_->media_meter.add(header.sequence, run_->tally);
    run_->media_lost += run_->tally.lost - before.lost;
    run_->holes.note_arrival(header.sequence, now);
    // RFC 3550, section 6.4.1.
    const std::uint32_t transit = wire::on_wire(wire::to_ticks(now)) - header.timestamp;
    const auto change = static_cast<std::int32_t>(
        transit - std::exchange(run_->transit, transit).value_or(transit));
    run_->jitter += (std::abs(static_cast<double>(change)) - run_->jitter) / 16;
  } else if (header.ssrc == run_->ssrc + wire::kForwardParity) {
    run_->parity_meter.add(header.sequence, run_->tally);
  } else {
    return;
  }
  run_->active_at = now;
  const double kept =
      std::exp(-(run_->tally.expected - before.expected + 0.0) / kPacketsRemembered);
  const double lost = static_cast<std::int32_t>(run_->tally.lost - before.lost);
  run_->loss = std::clamp(run_->loss * kept + lost / kPacketsRemembered, 0.0, 1.0);
}

void Receiver::note_sender(const wire::Status& status, const wire::Address& from, Time now) {
  std::optional<Contact>& sender = run_->sender;
  if (sender &&
      (status.sent_at <= sender->status->sent_at || status.token != sender->status->token) &&
      now - sender->heard_at < kSilence) {
    return;
  }
  if (!sender || sender->address != from) {
    sender = {.address = from, .next_report = now, .credit = ByteCount()};
  }
  sender->status = status;
  sender->heard_at = run_->active_at = now;
  sender->credit = std::min(*sender->credit + wire::kStatusSize, kMostCredit);
  run_->holes.note_sent_before(*status.next_sequence, now);
}

void Receiver::note_pictures(std::span<const receive::Picture> pictures, Time now) {
  bool lacks_key = run_->holes.take_overflow();
  for (const receive::Picture& picture : pictures) {
    lacks_key |= !std::exchange(run_->has_shown, true);
    if (has_idr(picture.unit)) {
      lacks_key = false;
      run_->wants_key_until.reset();
    }
  }
  if (lacks_key && !(run_->wants_key_until > now)) {
    run_->wants_key_until = now + kKeyWishLasts;
    if (run_->sender) {
      run_->sender->next_report = now;
    }
  }
}

ReceiverOutput Receiver::proceed(std::vector<receive::Picture> pictures, Time now) {
  now_ = now;
  ReceiverOutput output = {std::move(pictures)};
  if (!run_) {
    return output;
  }
  note_pictures(output.pictures, now);
  const auto is_due = [&](const std::optional<Contact>& contact) {
    return due(contact).value_or(Time::max()) <= now;
  };
  if (is_due(run_->server) || is_due(run_->sender)) {
    run_->holes.review(receiver_, timing(), now);
  }
  for (std::optional<Contact>* contact : {&run_->server, &run_->sender}) {
    if (is_due(*contact)) {
      report(**contact, now, output);
    }
  }
  return output;
}

// The sender stands in for a server that is silent.
const Receiver::Contact* Receiver::answerer() const {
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

Holes::Timing Receiver::timing() const {
  constexpr Duration kGuessedRoundTrip = 20ms;
  const Contact* asked = answerer();
  const bool is_known = asked != nullptr && asked->status->round_trip > 0ms;
  // A server's coarse copies are not the sender's.
  const bool is_fine = asked == nullptr || !asked->status->answers_coarsely;
  return {settings_.latency, is_known ? asked->status->round_trip : kGuessedRoundTrip, run_->loss,
          is_fine, is_fine || asked->status->next_sequence.has_value()};
}

std::optional<Time> Receiver::due(const std::optional<Contact>& contact) const {
  if (!contact || now_ - run_->active_at > kSilence) {
    return std::nullopt;
  }
  const std::optional<Time> request =
      &*contact == answerer() ? run_->holes.next_request(timing()) : std::nullopt;
  return std::max(*earliest({contact->next_report, request}), quiet_until_);
}

void Receiver::report(Contact& contact, Time now, ReceiverOutput& output) {
  wire::Feedback feedback = {
      .receiver_ssrc = ssrc_,
      .media_ssrc = run_->ssrc,
      .highest = run_->holes.highest(),
      .tally = run_->tally,
      .report = {{.number = ++next_number_, .latency = settings_.latency}},
      .fraction_lost = static_cast<std::uint8_t>(255 * run_->loss),
      .jitter = static_cast<std::uint32_t>(run_->jitter),
      .media_lost = run_->media_lost,
  };
  Duration interval = kGreetingInterval;
  if (contact.status) {
    feedback.status_time = wire::to_compact(contact.status->sent_at.time_since_epoch());
    feedback.status_age = wire::to_compact(now - contact.heard_at);
    feedback.report->token = contact.status->token;
    interval = std::clamp<Duration>(contact.status->report_interval, 10ms, 10s);
  }
  if (&contact == answerer()) {
    run_->holes.request(feedback, timing(), now);
  }
  if (contact.credit) {
    feedback.wants_key = run_->wants_key_until > now;
    feedback.report->abandoned = run_->holes.take_abandoned();
  }
  // RFC 3550, section 6.3.1: this keeps the receivers of a group from reporting in step.
  contact.next_report = now + from_seconds(to_seconds(interval) * (0.5 + random_.uniform()));
  quiet_until_ = now + kShortestPause;
  if (contact.credit) {
    const ByteCount size = wire::size_of(feedback) + kMostWrapping;
    if (size > *contact.credit) {
      return;
    }
    *contact.credit -= size;
  }
  ++feedback_packets_;
  output.feedback.push_back({contact.address, std::move(feedback)});
}

}  // namespace triage::duplex
