// The part of SendSession that hears feedback, and answers NACKs.

#include <algorithm>

#include "core/endpoint/session/send_session.hpp"
#include "core/rtp/wire/rtcp.hpp"

namespace triage::transport {

SendSession::Datagrams SendSession::receive(const wire::Packet& datagram, Origin origin, Time now) {
  const wire::Rtcp& message = datagram.rtcp();
  const auto* feedback = std::get_if<wire::Feedback>(&message);
  if (feedback != nullptr && feedback->challenge) {
    take_challenge(*feedback->challenge, now);
    return advance(now);
  }
  if (feedback != nullptr && bond_ && origin == Origin::kDestination &&
      bond_->hear(*feedback, now)) {
    return advance(now);
  }
  if (feedback != nullptr && is_on_track(*feedback)) {
    const bool is_new = tracks_->hear(*feedback, policy_.protection.loss_model(), now);
    ++(is_new ? stats_.feedback_packets : stats_.stale_feedback);
    return advance(now);
  }
  if (feedback == nullptr || !is_genuine(*feedback, origin)) {
    log_.detail("a datagram is dropped: it is not feedback from a receiver of this stream");
    ++stats_.foreign_feedback;
    return {};
  }
  if (feedback->arrivals && !feedback->has_tally) {
    out_.hear(*feedback, now);
    return advance(now);
  }
  const ReceiverTable::Verdict verdict =
      receivers_.hear(*feedback, policy_.protection.loss_model(), now);
  if (verdict == ReceiverTable::Verdict::kStale) {
    stats_.stale_feedback += bond_ ? 0 : 1;  // there it comes twice on purpose
    return {};
  }
  ++stats_.feedback_packets;
  out_.hear(*feedback, now);
  if (feedback->nacks.empty()) {
    group_interval_.note_report(ByteCount::of(datagram) + wire::kIpUdpHeaderSize + extra_header_ +
                                settings_.protection.trailer);
  }
  if (verdict == ReceiverTable::Verdict::kNewcomer && link_.receivers == 0) {
    // The receiver needs to know the round trip.
    adapt(now);
    schedule_.hurry(now);
  }
  note_harm(*feedback, now);
  note_acknowledged(*feedback);
  video_.protector().hear(*feedback, link_.retry_time, now);
  queue_output(now);
  if (policy_.arq != Arq::kNone && !feedback->nacks.empty() && !bond_) {
    answer(feedback->nacks, now);
  }
  return advance(now);
}

void SendSession::take_challenge(const wire::Challenge& challenge, Time now) {
  if (!schedule_.has_started() || challenge.token != token_) {
    ++stats_.foreign_feedback;
    return;
  }
  proof_ = challenge.number;
  schedule_.hurry(now);
}

bool SendSession::is_genuine(const wire::Feedback& feedback, Origin origin) const {
  return schedule_.has_started() && feedback.media_ssrc == video_.stream().departed().media_ssrc &&
         (feedback.report ? feedback.report->token == token_ : origin == Origin::kDestination);
}

void SendSession::answer(std::span<const std::uint16_t> nacks, Time now) {
  const ProtectionSettings& planned = policy_.protection;
  Budget& budget = policy_.requested_overhead_percent ? retransmission_budget_ : budget_;
  const RetransmissionLimits limits = {
      .arq = policy_.arq,
      .window = repair_window(planned.latency) - controller().backlog(now),
      .retry_time = link_.retry_time,
      .allowance = std::min(budget.retransmission_allowance(),
                            budget_.room_under_cap().value_or(ByteCount::max())),
      .price = budget.retransmission_price(),
      .trailer = planned.trailer + extra_header_,
      .coarse_percent =
          policy_.answers_coarsely ? std::optional(planned.coarse_percent) : std::nullopt,
      .payload_limit = planned.repair_payload_limit(),
      .late = {policy_.heal, video_.picture_interval()},
  };
  Retransmissions answer = retransmitter_.answer(nacks, limits, recent_nacks_, now);
  for (const allocate::Demand& demand : answer.demand) {
    budget.pricer().record(demand);
  }
  // Healing these would cost more than it is worth, so a keyframe need not wait until `heal` is
  // over.
  std::ranges::sort(answer.given_up, {}, &SentPacket::sequence);
  for (const SentPacket* packet : answer.given_up) {
    keyframes_.note_abandoned(*packet);
  }
  budget.spend(answer.bytes, now);
  if (&budget != &budget_) {
    budget_.count_under_cap(answer.bytes, now);
  }
  video_.stream().stats().repair_bytes += answer.bytes;
  video_.stream().stats().repair_packets += answer.packets.size();
  for (wire::Datagram& datagram : answer.packets) {
    out_.pacer().add_urgent(std::move(datagram), now);
  }
}

void SendSession::note_harm(const wire::Feedback& feedback, Time now) {
  if (feedback.has_pli) {
    keyframes_.note_pli(now - link_.retry_time - policy_.protection.latency);
  }
  for (const std::uint16_t number : feedback.report.value_or(wire::Report()).abandoned) {
    if (const SentPacket* packet = video_.stream().history().find(number)) {
      keyframes_.note_abandoned(*packet);
    }
  }
}

void SendSession::note_acknowledged(const wire::Feedback& feedback) {
  const auto highest = static_cast<std::uint16_t>(feedback.highest);
  const SentPacket* packet = video_.stream().history().find(highest);
  if (feedback.report && feedback.nacks.empty() && packet != nullptr) {
    acknowledged_ = packet->sent_at;
  }
}

}  // namespace triage::transport
