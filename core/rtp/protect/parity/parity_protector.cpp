#include "core/rtp/protect/parity/parity_protector.hpp"

#include "core/rtp/protect/trimmer.hpp"

namespace triage::transport {

void ParityProtector::send(const SourcePicture& picture, std::vector<Unit> units, Time now,
                           Time next_picture) {
  SendStream& stream = context().stream;
  const std::uint32_t timestamp = stream.timestamp_at(picture.presentation);
  trim(units, timestamp, context());
  std::vector<Payload> payloads = packetize(units);
  const double spread =
      needs_spread() ? context().packetizer->error_spread(picture) : allocate::Packet().spread;
  SubBlock sent;
  sent.reserve(payloads.size());
  for (Payload& payload : payloads) {
    allocate::Packet value = value_of(payload);
    value.spread = spread;
    sent.push_back(&stream.send_media(std::move(payload.bytes), value, timestamp,
                                      &payload == &payloads.back(), now));
    sent.back()->sent_at -= picture.waited;
  }
  for (std::size_t index = 0; index < sent.size(); ++index) {
    if (std::ranges::any_of(payloads[index].units, &Unit::is_new) && favours_configuration()) {
      protect_new_configuration(*sent[index], now);
    }
  }
  carry_out(settings().sends_parity() ? add(std::move(sent), now, next_picture) : ParityOrders(),
            now);
}

void ParityProtector::carry_out(const ParityOrders& orders, Time now) {
  for (const ParityOrder& order : orders) {
    send_parity(order, now);
  }
  if (!is_saving()) {
    budget().limit_savings();
  }
}

// New configuration gets packets of its own, so that its extra parity is small.
std::vector<Payload> ParityProtector::packetize(std::span<const Unit> units) const {
  const Packetizer& packetizer = *context().packetizer;
  const ByteCount limit = settings().media_payload_limit();
  const auto last_new = std::ranges::find_if(units.rbegin(), units.rend(), &Unit::is_new);
  const std::size_t head = favours_configuration() ? units.rend() - last_new : 0;
  std::vector<Payload> payloads = packetizer.packetize(units.subspan(head), limit);
  std::vector<Payload> first = packetizer.packetize(units.first(head), limit);
  payloads.insert(payloads.begin(), std::make_move_iterator(first.begin()),
                  std::make_move_iterator(first.end()));
  return payloads;
}

// Without it nothing decodes until it is repeated, so it gets parity of its own.
void ParityProtector::protect_new_configuration(SentPacket& packet, Time now) {
  constexpr std::int64_t kCopies = 2;  // at 10% loss, all three are lost once in a thousand starts
  const std::int64_t affordable =
      budget().savings().count() / (packet.value.size + wire::kRepairReserve).count();
  send_parity({{&packet}, static_cast<int>(std::min(kCopies, affordable))}, now);
}

void ParityProtector::send_parity(const ParityOrder& order, Time now) {
  SendStream& stream = context().stream;
  for (const Bytes& payload :
       build_parity(order, stream.history().ssrc(), settings().repair_payload_limit(), now)) {
    stream.send_repair(payload, now);
  }
}

bool ParityProtector::favours_configuration() const {
  return settings().sends_parity() && settings().strategy() != allocate::Strategy::kEqual;
}

}  // namespace triage::transport
