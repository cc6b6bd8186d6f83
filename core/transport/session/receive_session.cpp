#include "core/transport/session/receive_session.hpp"

#include <utility>

#include "core/transport/wire/rtcp.hpp"

namespace triage::transport {

ReceiveSession::ReceiveSession(const ReceiveSettings& settings,
                               const std::optional<ReturnPath>& path, Log log)
    : context_{.is_two_way = path.has_value(), .log = log} {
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

ReceiveOutput ReceiveSession::receive(ByteView datagram, Time now, const wire::Address& from) {
  if (reporter_ && wire::is_rtcp(datagram)) {
    return receive_rtcp(datagram, now, from);
  }
  follower_.receive(datagram, now);
  if (!wire::is_rtcp(datagram)) {
    watch_for_silence(now);
  }
  const bool reports = advance_stream(now);
  if (reports) {
    reporter_->note_packet(datagram, from, now);
  }
  return take_output(reports, now);
}

std::optional<Time> ReceiveSession::deadline() const {
  const bool reports = reporter_ && follower_.stream() != nullptr;
  return reports ? earliest({follower_.deadline(), reporter_->deadline()}) : follower_.deadline();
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
  if (!reporter_) {
    return {context_.stats};
  }
  return {context_.stats, reporter_->feedback_packets(), reporter_->loss(),
          reporter_->round_trip()};
}

ReceiveOutput ReceiveSession::receive_rtcp(ByteView datagram, Time now, const wire::Address& from) {
  const wire::Rtcp message = wire::parse_rtcp(datagram);
  if (const auto* status = std::get_if<wire::Status>(&message)) {
    context_.has_triage_sender = true;
    reporter_->note_status(*status, from, now);
    return advance(now);
  }
  ++(message == wire::Rtcp(wire::RtcpFault::kDamaged) ? context_.stats.damaged_packets
                                                      : context_.stats.foreign_packets);
  return {};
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
  if (!context_.released.empty()) {
    unplayed_since_.reset();
  }
  output.pictures = std::exchange(context_.released, {});
  return output;
}

}  // namespace triage::transport
