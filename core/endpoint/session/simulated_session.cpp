#include "core/endpoint/session/simulated_session.hpp"

#include <algorithm>

namespace triage::transport {

void SimulatedSession::send(const SourcePicture& picture, Time time) {
  run_until(time);
  forward(parts_.sender.send(picture, now_));
}

void SimulatedSession::send(const TrackFrame& frame, Time time) {
  run_until(time);
  forward(parts_.sender.send(frame, now_));
}

void SimulatedSession::run_until(Time end) {
  while (true) {
    const std::optional<Time> arrival =
        in_flight_.empty() ? std::nullopt : std::optional(in_flight_.begin()->first);
    const std::optional<Time> sending = parts_.sender.deadline();
    const std::optional<Time> next = earliest({arrival, sending, receiver_deadline()});
    if (!next || *next > end) {
      now_ = std::max(now_, end);
      return;
    }
    now_ = std::max(now_, *next);
    if (next == arrival) {
      const auto [direction, bytes] = std::move(in_flight_.extract(in_flight_.begin()).mapped());
      direction == Direction::kBack
          ? forward(parts_.sender.receive(bytes, SendSession::Origin::kDestination, now_))
          : take(parts_.receiver.receive(bytes, receiver_time()));
    } else if (next == sending) {
      forward(parts_.sender.advance(now_));
    } else {
      take(parts_.receiver.advance(receiver_time()));
    }
  }
}

void SimulatedSession::finish(Duration rest) {
  forward(parts_.sender.finish(now_));
  run_until(now_ + rest);
  take({parts_.receiver.finish()});
}

void SimulatedSession::launch(Bytes datagram, Direction direction,
                              std::optional<wire::PathId> path) {
  if (parts_.tamper) {
    parts_.tamper(direction, datagram);
  }
  if (datagram.empty()) {
    return;
  }
  const ByteCount size = ByteCount::of(datagram) + wire::kIpUdpHeaderSize;
  const std::vector<Time> arrivals = parts_.paths
                                         ? parts_.paths(path.value_or(0), direction, size, now_)
                                         : parts_.link(direction, size, now_);
  for (std::size_t copy = 1; copy < arrivals.size(); ++copy) {
    in_flight_.emplace(arrivals[copy], std::pair(direction, datagram));
  }
  if (!arrivals.empty()) {
    in_flight_.emplace(arrivals.front(), std::pair(direction, std::move(datagram)));
  }
}

void SimulatedSession::forward(SendSession::Datagrams datagrams) {
  for (wire::Datagram& datagram : datagrams) {
    launch(to_bytes(datagram.bytes), Direction::kForward, datagram.path);
  }
}

void SimulatedSession::take(ReceiveOutput output) {
  for (AddressedFeedback& feedback : output.feedback) {
    launch(to_bytes(feedback.bytes), Direction::kBack, feedback.path);
  }
  for (ReceivedPicture& picture : output.pictures) {
    parts_.show(std::move(picture), now_);
  }
  for (ReceivedFrame& frame : output.frames) {
    parts_.play(std::move(frame), now_);
  }
}

Time SimulatedSession::receiver_time() const {
  return now_ + from_seconds(to_seconds(now_.time_since_epoch()) * parts_.receiver_drift);
}

std::optional<Time> SimulatedSession::receiver_deadline() const {
  const std::optional<Time> deadline = parts_.receiver.deadline();
  if (!deadline) {
    return std::nullopt;
  }
  const double drift = parts_.receiver_drift / (1 + parts_.receiver_drift);
  const Duration rounding = std::chrono::microseconds(1);
  return *deadline - from_seconds(to_seconds(deadline->time_since_epoch()) * drift) + rounding;
}

}  // namespace triage::transport
