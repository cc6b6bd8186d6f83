#include "core/rtp/stream/nack_list.hpp"

#include <algorithm>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// Of one NACK, so that a short burst on the way back does not take both.
constexpr Duration kBetweenRepeats = 5ms;
// Above this share of loss, each NACK is sent twice.
constexpr double kLossWorthARepeat = 0.02;
// A round counts as the last if the next would start within this of the last chance.
constexpr Duration kLastRoundMargin = 30ms;
constexpr int kReportsOfALoss = 3;  // at 10% loss, all are lost once in a thousand times
// Packets, over which the memory of reordering fades: a few seconds of a usual stream.
constexpr int kReorderingMemory = 512;

Duration round_length(const NackList::Timing& timing) {
  return timing.round_trip + kBetweenRepeats;
}

}  // namespace

void NackList::note_arrival(std::uint16_t number, Time now) {
  const wire::SequenceNumber sequence =
      next_ ? next_->nearest(number) : wire::SequenceNumber(number);
  if (!next_ || *next_ - sequence > kMostMissing) {
    missing_.clear();
    next_ = sequence;
  }
  open_until(sequence, now);
  next_ = std::max(*next_, sequence + 1);
  reordering_ -= reordering_ / kReorderingMemory;
  if (const auto packet = missing_.find(sequence); packet != missing_.end()) {
    reordering_ = std::max(reordering_, now - packet->second.noticed);
    missing_.erase(packet);
  }
}

void NackList::note_sent_before(std::uint16_t number, Time now) {
  next_ = next_.value_or(wire::SequenceNumber(number));
  open_until(next_->nearest(number), now);
}

void NackList::review(const std::function<PacketState(std::uint16_t)>& state_of,
                      const Timing& timing, Time now) {
  for (auto entry = missing_.begin(); entry != missing_.end();) {
    auto& [sequence, packet] = *entry;
    const PacketState state = state_of(sequence.on_wire());
    const bool is_over =
        state == PacketState::kAbandoned || now > packet.noticed + timing.latency + timing.heal;
    if (state != PacketState::kPresent && is_over) {
      abandon(sequence);
    }
    packet.is_implied = (state == PacketState::kImplied && timing.unlocks_exact) ||
                        (state == PacketState::kImpliedStandIn && timing.unlocks_stand_ins);
    entry = state == PacketState::kPresent || is_over ? missing_.erase(entry) : std::next(entry);
  }
}

std::optional<Time> NackList::next_nack(const Timing& timing) const {
  std::optional<Time> next;
  std::size_t count = 0;
  for (const auto& [sequence, packet] : missing_) {
    if (!packet.is_implied && count++ < wire::Feedback::kMostNacks) {
      next = earliest({next, next_nack(packet, timing)});
    }
  }
  return next;
}

void NackList::fill_in(wire::Feedback& feedback, const Timing& timing, Time now) {
  for (auto& [sequence, packet] : missing_) {
    if (packet.is_implied) {
      continue;
    }
    if (ripe_at(packet, timing) > now || feedback.nacks.size() == wire::Feedback::kMostNacks) {
      feedback.highest = static_cast<std::uint32_t>(sequence.value() - 1);
      return;
    }
    feedback.nacks.push_back(sequence.on_wire());
    if (packet.nacks == 0 || now >= packet.round_start + round_length(timing)) {
      packet.round_start = now;
      packet.nacks = 1;
    } else if (now >= packet.round_start + packet.nacks * kBetweenRepeats) {
      packet.nacks = static_cast<int>((now - packet.round_start) / kBetweenRepeats) + 1;
    }
  }
}

std::uint32_t NackList::highest() const {
  return next_ ? static_cast<std::uint32_t>(next_->value() - 1) : 0;
}

std::vector<std::uint16_t> NackList::take_abandoned() {
  std::vector<std::uint16_t> numbers;
  for (Abandoned& packet : abandoned_) {
    numbers.push_back(packet.number);
    ++packet.reports;
  }
  std::erase_if(abandoned_,
                [](const Abandoned& packet) { return packet.reports >= kReportsOfALoss; });
  return numbers;
}

void NackList::open_until(wire::SequenceNumber end, Time now) {
  if (end - *next_ > kMostMissing) {
    has_overflowed_ = true;
    next_ = end + -kMostMissing;
  }
  for (; *next_ < end; next_ = *next_ + 1) {
    missing_.emplace_hint(missing_.end(), *next_, Missing{now});
  }
  while (std::ssize(missing_) > kMostMissing) {
    missing_.erase(missing_.begin());
  }
}

// On a link that reorders, a missing packet is given some of the spare time to come by itself.
Time NackList::ripe_at(const Missing& packet, const Timing& timing) const {
  return packet.noticed +
         std::min(reordering_, std::max<Duration>(timing.latency - timing.round_trip, 0ms) / 4);
}

std::optional<Time> NackList::next_nack(const Missing& packet, const Timing& timing) const {
  const Time last_chance = packet.noticed + timing.latency - timing.round_trip;
  Time next = ripe_at(packet, timing);
  if (packet.nacks > 0) {
    const Time next_round = packet.round_start + round_length(timing);
    // With healing, the answer to a later round still helps, but the error has shown by then.
    const bool is_last_round = next_round + kLastRoundMargin > last_chance;
    const int repeats = (timing.loss > kLossWorthARepeat ? 1 : 0) + (is_last_round ? 1 : 0);
    next = packet.nacks <= repeats
               ? std::min(packet.round_start + packet.nacks * kBetweenRepeats, next_round)
               : next_round;
  }
  return next <= last_chance + timing.heal ? std::optional(next) : std::nullopt;
}

void NackList::abandon(wire::SequenceNumber sequence) {
  if (std::ranges::count(abandoned_, sequence.on_wire(), &Abandoned::number) > 0) {
    return;
  }
  if (abandoned_.size() == wire::Feedback::kMostAbandoned) {
    has_overflowed_ = true;
  } else {
    abandoned_.push_back({sequence.on_wire()});
  }
}

}  // namespace triage::transport
