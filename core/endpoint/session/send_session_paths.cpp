// The part of SendSession that serves a bonded link.

#include <algorithm>

#include "core/endpoint/session/send_session.hpp"
#include "core/rtp/wire/rtx.hpp"

namespace triage::transport {

SendSession::Datagrams SendSession::set_paths(std::span<const wire::PathSettings> paths, Time now) {
  if (!bond_) {
    bond_ = std::make_unique<Bond>(identity_.media_ssrc, log_);
    out_.follow(*bond_);
    source_.follow(*bond_);
    configure(settings_);
    schedule_.hurry_if_started(now);
  }
  bond_->set_paths(paths, now);
  adapt(now);
  return advance(now);
}

void SendSession::follow_paths(Time now) {
  bond_->advance({policy_.protection.latency, extra_header_ + settings_.protection.trailer,
                  out_.pacer().bytes(), controls_congestion()},
                 now);
  const Bond::Losses losses = bond_->take_losses();
  if (policy_.arq == Arq::kNone) {
    return;
  }
  if (!losses.lost.empty()) {
    recent_nacks_.clear();  // the bond names a packet only once all its copies are lost
    answer(losses.lost, now);
  }
  // These only move to another path, so they are no overhead, and no price holds them back. One
  // that would come too late is left out, and its harm counts toward a keyframe at once.
  const Duration window = repair_window(policy_.protection.latency) + policy_.heal;
  ByteCount moved;
  for (const std::uint16_t number : losses.stranded) {
    const SentPacket* packet = video_.stream().history().find(number);
    const Duration wait = time_for(moved, bond_->capacity().value_or(CapacityMeter::kLowest));
    if (packet != nullptr && now + wait - packet->sent_at < window) {
      moved += send_copy(*packet, now);
    } else if (packet != nullptr) {
      keyframes_.note_abandoned(*packet);
    }
  }
  budget_.count_under_cap(moved, now);
}

void SendSession::route(wire::Datagram& datagram, Time now) {
  const std::uint16_t number = wire::parse_rtp(datagram.bytes)->header.sequence;
  bond_->route(datagram, now);
  const SentPacket* packet = datagram.kind == wire::Datagram::Kind::kMedia
                                 ? video_.stream().history().find(number)
                                 : nullptr;
  const double risk = packet == nullptr ? 0 : bond_->risk_on(*datagram.path);
  if (risk > 0 && policy_.arq != Arq::kNone) {
    weigh_duplicate(*packet, risk, now);
  }
}

void SendSession::weigh_duplicate(const SentPacket& packet, double risk, Time now) {
  // A smaller chance of a flaw is not worth a second packet, however cheap bytes are.
  constexpr double kLeastRisk = 0.002;
  if (risk < kLeastRisk) {
    return;
  }
  const allocate::Price worth = risk * allocate::worth_of_sending(packet.value, {});
  budget_.pricer().record({worth, packet.value.size});
  if (worth >= budget_.price() && packet.value.size <= budget_.savings()) {
    budget_.spend(send_copy(packet, now), now);
  }
}

ByteCount SendSession::send_copy(const SentPacket& packet, Time now) {
  wire::Datagram copy = retransmitter_.copy_of(packet);
  const ByteCount size = copy.wire_size() + extra_header_ + settings_.protection.trailer;
  video_.stream().stats().repair_bytes += size;
  ++video_.stream().stats().repair_packets;
  out_.pacer().add_urgent(std::move(copy), now);
  return size;
}

}  // namespace triage::transport
