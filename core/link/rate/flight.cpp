#include "core/link/rate/flight.hpp"

#include <algorithm>

namespace triage::transport {
namespace {

constexpr std::size_t kMostInFlight = 30'000;  // under half of RTP's sequence numbers

struct Mention {
  Delivery::Fate fate = Delivery::Fate::kUnknown;
  wire::Arrivals::Offset offset{};
};

Mention mention_of(const InFlight& packet, const wire::Arrivals& arrivals) {
  const auto block = std::ranges::find(arrivals.blocks, packet.ssrc, &wire::Arrivals::Block::ssrc);
  if (block == arrivals.blocks.end()) {
    return {};
  }
  const int place = static_cast<std::int16_t>(packet.sequence - block->first);
  if (place < 0) {
    return {};
  }
  if (place >= std::ssize(block->packets) || !block->packets[place]) {
    return {Delivery::Fate::kLost};
  }
  return {Delivery::Fate::kArrived, *block->packets[place]};
}

}  // namespace

void Flight::add(const InFlight& packet) {
  if (packets_.size() == kMostInFlight) {
    take_first();
  }
  packets_.push_back(packet);
  bytes_ += packet.size;
}

std::vector<Delivery> Flight::settle(const wire::Arrivals& arrivals, Time report_time) {
  const auto last = std::find_if(packets_.rbegin(), packets_.rend(), [&](const InFlight& packet) {
    return mention_of(packet, arrivals).fate == Delivery::Fate::kArrived;
  });
  std::vector<Delivery> deliveries(packets_.rend() - last);
  for (Delivery& delivery : deliveries) {
    const Mention mention = mention_of(packets_.front(), arrivals);
    delivery = take_first();
    delivery.fate = mention.offset < wire::Arrivals::kOverRange ? mention.fate : delivery.fate;
    const Duration age = std::chrono::round<Duration>(mention.offset);
    delivery.arrival = report_time - age;
    delivery.age = mention.fate == Delivery::Fate::kArrived ? std::optional(age) : std::nullopt;
  }
  // A packet that has overtaken another counts as having waited for it, which makes reordering a
  // kind of jitter.
  Time latest = Time::min();
  for (Delivery& delivery : deliveries) {
    if (delivery.fate == Delivery::Fate::kArrived) {
      latest = delivery.arrival = std::max(delivery.arrival, latest);
    }
  }
  return deliveries;
}

std::vector<Delivery> Flight::settle_through(std::uint32_t ssrc, std::uint16_t sequence) {
  const auto last = std::ranges::find_if(packets_, [&](const InFlight& packet) {
    return packet.ssrc == ssrc && packet.sequence == sequence;
  });
  std::vector<Delivery> deliveries(last == packets_.end() ? 0 : last - packets_.begin() + 1);
  std::ranges::generate(deliveries, [this] { return take_first(); });
  return deliveries;
}

std::vector<Delivery> Flight::settle_before(Time time, const wire::Arrivals& arrivals) {
  std::vector<Delivery> deliveries;
  while (!packets_.empty() && packets_.front().sent < time) {
    const bool is_lost = mention_of(packets_.front(), arrivals).fate == Delivery::Fate::kLost;
    deliveries.push_back(take_first());
    deliveries.back().fate = is_lost ? Delivery::Fate::kLost : Delivery::Fate::kUnknown;
  }
  return deliveries;
}

Delivery Flight::take_first() {
  const InFlight packet = packets_.front();
  packets_.pop_front();
  bytes_ -= packet.size;
  return {packet};
}

}  // namespace triage::transport
