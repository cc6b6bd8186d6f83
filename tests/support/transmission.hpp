// A sender and a receiver in virtual time, with the packets between them open to a test.
#pragma once

#include <functional>

#include "core/endpoint/session/receive_session.hpp"
#include "core/endpoint/session/send_session.hpp"
#include "tests/support/streams.hpp"

namespace triage::test {

struct SentPacket {
  Time time;
  Bytes bytes;
  bool is_repair = false;
};
using Packets = std::vector<SentPacket>;

struct Transmission {
  Packets packets;
  transport::SendStats stats;
};

// Slices are ranked by their headers.
Transmission transmit(const Stream& stream, const transport::ProtectionSettings& settings,
                      const transport::StreamIdentity& identity = {});

// From a capture in the framing of RFC 4571.
Packets read_capture(ByteView capture);

Packets drop_if(Packets packets, const std::function<bool(int, const SentPacket&)>& is_lost);
// The first picture's media is spared.
Packets drop_at_random(Packets packets, double loss, std::uint64_t seed);

struct Reception {
  Stream stream;
  std::vector<Time> released_at;
  std::vector<bool> follows_loss;
  transport::ReceiveStats stats;
};

// Packets arrive at their times, which need not be in order.
Reception receive(Packets packets, const transport::ReceiveSettings& settings = {
                                       .pace = transport::PlayoutClock::Pace::kFree});

// Pictures of slices with these sizes, 30 a second. Only their NAL headers mean anything.
Stream made_up_stream(int pictures, const std::function<std::vector<std::size_t>(int)>& sizes);

}  // namespace triage::test
