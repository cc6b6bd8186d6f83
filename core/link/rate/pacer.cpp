#include "core/link/rate/pacer.hpp"

#include <algorithm>

namespace triage::transport {
namespace {

// The time for which packets gather, to leave together. It is zero where that would save little.
Duration slot_at(double bytes_a_second) {
  constexpr Duration kLongestSlot = std::chrono::milliseconds(5);  // the tick of libwebrtc's pacer
  constexpr ByteCount kLargestBurst(12'000);  // as TCP's first window, which any queue must take
  constexpr ByteCount kSmallestBurst(4'800);  // fewer packets save little
  if (bytes_a_second * to_seconds(kLongestSlot) <= kSmallestBurst.real()) {
    return {};
  }
  const Duration slot = std::min(kLongestSlot, from_seconds(kLargestBurst.real() / bytes_a_second));
  // In whole ticks, so that the slots stay where they are while the rate wavers.
  return slot / Pacer::kTick * Pacer::kTick;
}

}  // namespace

void Pacer::configure(double bytes_a_second, Duration longest_wait, bool may_burst) {
  slot_ = may_burst ? slot_at(bytes_a_second) : Duration();
  usual_rate_ = bytes_a_second;
  longest_wait_ = longest_wait;
}

void Pacer::add(wire::Datagram datagram, Priority priority, Time now) {
  if (is_video(priority)) {
    speed_up_for(datagram.wire_size(), now);
  }
  queues_[static_cast<std::size_t>(priority)].push_back({std::move(datagram), priority, now});
}

std::optional<Pacer::Queued> Pacer::take(const Gate& gate, Time now) {
  for (const Priority priority : kPriorities) {
    if (deadline_of(priority, gate).value_or(Time::max()) > now + kTick) {
      continue;
    }
    Queued first = pop(priority);
    if (is_video(priority) && !gate.sets_pace) {
      next_ = std::min(next_, now + kTick + slot_) +
              from_seconds(first.datagram.wire_size().real() / rate_);
    }
    return first;
  }
  return std::nullopt;
}

std::optional<Time> Pacer::deadline(const Gate& gate) const {
  std::optional<Time> first;
  for (const Priority priority : kPriorities) {
    first = earliest({first, deadline_of(priority, gate)});
  }
  return first;
}

void Pacer::drop_repair_before(Time time) {
  for (const Priority priority : {Priority::kRetransmission, Priority::kVideo}) {
    while (holds(priority) && queue(priority).front().entered < time &&
           queue(priority).front().datagram.kind == wire::Datagram::Kind::kRepair) {
      pop(priority);
    }
  }
}

bool Pacer::drop_before(Priority priority, Time time) {
  const std::size_t before = queue(priority).size();
  while (holds(priority) && queue(priority).front().entered < time) {
    pop(priority);
  }
  return queue(priority).size() < before;
}

std::optional<Time> Pacer::deadline_of(Priority priority, const Gate& gate) const {
  if (!holds(priority) || (is_video(priority) && !gate.video)) {
    return std::nullopt;
  }
  if (!is_video(priority)) {
    return priority == Priority::kControl ? Time::min() : gate.tracks;
  }
  return gate.sets_pace ? *gate.video : std::max(*gate.video, next_turn());
}

Time Pacer::next_turn() const {
  const Time turn = slot_ > Duration() ? next_ - next_.time_since_epoch() % slot_ : next_;
  return holds(Priority::kVideo)
             ? std::min(turn, queue(Priority::kVideo).front().entered + longest_wait_)
             : turn;
}

void Pacer::speed_up_for(ByteCount added, Time now) {
  if (!holds_video()) {
    rate_ = 0;
    next_ = std::max(next_, now);
  }
  video_bytes_ += added;
  const Duration left =
      std::max<Duration>(now + longest_wait_ - std::max(next_, now), std::chrono::microseconds(1));
  rate_ = std::max({rate_, usual_rate_, video_bytes_.real() / to_seconds(left)});
}

Pacer::Queued Pacer::pop(Priority priority) {
  std::deque<Queued>& waiting = queues_[static_cast<std::size_t>(priority)];
  Queued first = std::move(waiting.front());
  waiting.pop_front();
  video_bytes_ -= is_video(priority) ? first.datagram.wire_size() : ByteCount();
  return first;
}

}  // namespace triage::transport
