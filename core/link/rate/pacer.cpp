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

std::optional<Pacer::Queued> Pacer::take(Time now) {
  if (deadline().value_or(Time::max()) > now + kTick) {
    return std::nullopt;
  }
  std::optional<Queued> first = take_at_once();
  next_ = std::min(next_, now + kTick + slot_) +
          from_seconds(first->datagram.wire_size().real() / rate_);
  return first;
}

std::optional<Pacer::Queued> Pacer::take_at_once() {
  std::deque<Queued>& queue = urgent_.empty() ? others_ : urgent_;
  if (queue.empty()) {
    return std::nullopt;
  }
  Queued first = std::move(queue.front());
  queue.pop_front();
  queued_ -= first.datagram.wire_size();
  return first;
}

void Pacer::drop_repair_before(Time time) {
  for (std::deque<Queued>* queue : {&urgent_, &others_}) {
    for (; !queue->empty() && queue->front().entered < time &&
           queue->front().datagram.kind == wire::Datagram::Kind::kRepair;
         queue->pop_front()) {
      queued_ -= queue->front().datagram.wire_size();
    }
  }
}

std::optional<Time> Pacer::deadline() const {
  if (!others_.empty()) {
    return std::min(next_turn(), others_.front().entered + longest_wait_);
  }
  return urgent_.empty() ? std::nullopt : std::optional(next_turn());
}

Time Pacer::next_turn() const {
  return slot_ > Duration() ? next_ - next_.time_since_epoch() % slot_ : next_;
}

void Pacer::enqueue(std::deque<Queued>& queue, wire::Datagram datagram, Time now) {
  if (queued_ == ByteCount()) {
    rate_ = 0;
    next_ = std::max(next_, now);
  }
  queued_ += datagram.wire_size();
  const Duration left =
      std::max<Duration>(now + longest_wait_ - std::max(next_, now), std::chrono::microseconds(1));
  rate_ = std::max({rate_, usual_rate_, queued_.real() / to_seconds(left)});
  queue.push_back({std::move(datagram), now});
}

}  // namespace triage::transport
