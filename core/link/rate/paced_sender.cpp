#include "core/link/rate/paced_sender.hpp"

namespace triage::transport {

void PacedSender::configure(const Settings& settings) {
  if (settings_.controls_congestion && !settings.controls_congestion) {
    controller_ = RateController(log_);
  }
  settings_ = settings;
}

std::optional<Time> PacedSender::next_departure(Time now) const {
  const std::optional<Time> allowed = controller().next_send();
  if (!allowed) {
    return std::nullopt;
  }
  return std::max(*allowed, pacer_decides() ? pacer_.deadline().value_or(now) : now);
}

Pacer::Queued PacedSender::take(Time now) {
  Pacer::Queued queued = (pacer_decides() ? pacer_.take(now) : pacer_.take_at_once()).value();
  if (settings_.controls_congestion) {
    const Flight::Packet packet = in_flight(queued.datagram, now);
    if (uses_controller()) {
      controller_.note_sent(packet);
    }
    sent_.add(packet.size, now);
    if (queued.datagram.kind != wire::Datagram::Kind::kMedia) {
      repair_.add(packet.size, now);
    }
  }
  return queued;
}

void PacedSender::note_bypass(const wire::Datagram& datagram, Time now) {
  if (uses_controller()) {
    controller_.note_ungated(in_flight(datagram, now));
  }
}

void PacedSender::hear(const wire::Feedback& feedback, Time now) {
  if (uses_controller()) {
    controller_.hear(feedback, now);
  }
}

void PacedSender::advance(Time now) {
  if (bond_ == nullptr) {
    controller_.advance(now);
  }
}

Flight::Packet PacedSender::in_flight(const wire::Datagram& datagram, Time now) const {
  const wire::RtpHeader header = wire::parse_rtp(datagram.bytes).value().header;
  return {header.ssrc, header.sequence, now, datagram.wire_size() + settings_.wrapping};
}

}  // namespace triage::transport
