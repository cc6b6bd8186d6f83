// A UDP relay on loopback whose way forward has a bottleneck. `triagechannel` cannot stand between
// triagesink and triagesrc, since they own their sockets.
#pragma once

#include <map>
#include <thread>

#include "core/coding/channel/bottleneck.hpp"
#include "net/socket.hpp"

namespace triage::pipelines {

struct RelaySettings {
  channel::Capacity capacity;  // its time counts from the first datagram
  ByteCount queue_limit;
  Duration delay{};  // each way
};

// One that is free on loopback at this moment.
int free_udp_port();

// What the receiver sends goes back to the latest sender.
class NarrowRelay {
 public:
  NarrowRelay(int receiver_port, RelaySettings settings);

  int port() const { return socket_.address().port; }

 private:
  struct Datagram {
    Bytes bytes;
    wire::Address to;
  };

  void run(const std::stop_token& stop);
  void take(ByteView datagram, const wire::Address& from);

  RelaySettings settings_;
  wire::Address receiver_;
  wire::Address sender_;
  std::optional<channel::Bottleneck> bottleneck_;
  std::multimap<Time, Datagram> in_flight_;  // by the time of arrival
  udp::UdpSocket socket_;
  std::jthread thread_;  // last, so that it stops first
};

}  // namespace triage::pipelines
