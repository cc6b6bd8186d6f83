#include "core/transport/rate/paced_sender.hpp"

namespace triage::transport {

void PacedSender::configure(const Settings& settings) {
  if (settings_.controls_congestion && !settings.controls_congestion) {
    controller_ = RateController(log_);
  }
  settings_ = settings;
}

std::optional<Time> PacedSender::next_departure(Time now) const {
  const std::optional<Time> allowed = controller_.next_send();
  if (!allowed) {
    return std::nullopt;
  }
  return std::max(*allowed, pacer_decides() ? pacer_.deadline().value_or(now) : now);
}

Pacer::Queued PacedSender::take(Time now) {
  Pacer::Queued queued = (pacer_decides() ? pacer_.take(now) : pacer_.take_at_once()).value();
  if (settings_.controls_congestion) {
    const wire::RtpHeader header = wire::parse_rtp(queued.datagram.bytes).value().header;
    const ByteCount size = queued.datagram.wire_size() + settings_.wrapping;
    controller_.note_sent({header.ssrc, header.sequence, now, size});
    sent_.add(size, now);
    if (queued.datagram.kind != wire::Datagram::Kind::kMedia) {
      repair_.add(size, now);
    }
  }
  return queued;
}

void PacedSender::hear(const wire::Feedback& feedback, Time now) {
  if (settings_.controls_congestion) {
    controller_.hear(feedback, now);
  }
}

}  // namespace triage::transport
