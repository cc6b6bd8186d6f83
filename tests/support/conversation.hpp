// A two-way sender and receiver in virtual time, with the link between them open to a test.
#pragma once

#include <set>

#include "core/coding/channel/link.hpp"
#include "core/endpoint/session/simulated_session.hpp"
#include "tests/support/transmission.hpp"

namespace triage::test {

struct Conversation {
  static constexpr wire::Token kToken = 0x1234'5678'9abc'def0;

  // The round trip is split evenly, and both directions lose alike.
  Conversation(const transport::SendSettings& settings, double loss_percent, int round_trip,
               double receiver_drift = 0, const transport::StreamIdentity& identity = {});

  void set_loss(double percent, double burst = 1);
  // Sends pictures of made-up slices, 30 a second, with a keyframe each second.
  void talk(Duration length);
  void finish() { simulation.finish(std::chrono::seconds(1)); }

  // Between the picture's entry and its release, less the link's own delay.
  struct Shown {
    Duration delay;
    Duration lead;  // of its release over its presentation time
  };

  std::chrono::milliseconds one_way;
  std::vector<std::size_t> slice_sizes = std::vector<std::size_t>(4, 1050);
  int keyframe_factor = 5;
  channel::Link forward;
  channel::Link back;
  std::function<bool(ByteCount, Time)> forward_gate;  // false drops the datagram
  transport::SendSession sender;
  transport::ReceiveSession receiver;
  transport::SimulatedSession simulation;
  Time now;
  std::uint64_t pictures_sent = 0;
  std::uint64_t keyframe_requests = 0;
  std::vector<Shown> shown;
  std::set<std::uint32_t> incomplete;  // the timestamps of pictures that lack packets
  std::uint64_t healed = 0;            // pictures that late packets have completed
  ByteCount forward_bytes;
  ByteCount back_bytes;

 private:
  std::vector<Time> cross(transport::SimulatedSession::Direction direction, ByteCount size,
                          Time time);
  void show(const transport::ReceivedPicture& picture, Time time);

  double drift_;
};

}  // namespace triage::test
