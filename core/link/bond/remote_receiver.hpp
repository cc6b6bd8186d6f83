#pragma once

#include "core/rtp/wire/feedback.hpp"

namespace triage::transport {

// What a sender or a repair server knows of one receiver's feedback.
class RemoteReceiver {
 public:
  // False for feedback that is stale or came before, which changes nothing.
  bool hear(const wire::Feedback& feedback, Time now);
  void note_alive(Time now) { last_heard_ = now; }

  Time last_heard() const { return last_heard_; }
  std::optional<Duration> round_trip() const { return round_trip_; }
  // After this long, an answer has either arrived or been asked for again.
  Duration retry_time() const;
  // Nothing for a receiver that speaks only standard RTCP.
  std::optional<std::chrono::milliseconds> latency() const { return latency_; }
  std::chrono::milliseconds heal() const { return heal_; }

 private:
  void add_round_trip(Duration sample);

  Time last_heard_;
  std::optional<std::uint32_t> number_;
  std::optional<Duration> round_trip_;
  Duration deviation_{};
  std::optional<std::chrono::milliseconds> latency_;
  std::chrono::milliseconds heal_{};
};

// As a status carries it.
inline std::optional<std::chrono::microseconds> in_microseconds(std::optional<Duration> time) {
  return time ? std::optional(std::chrono::round<std::chrono::microseconds>(*time)) : std::nullopt;
}

}  // namespace triage::transport
