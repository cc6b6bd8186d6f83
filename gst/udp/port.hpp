#pragma once

#include "gst/udp/place.hpp"
#include "gst/udp/stage.hpp"

namespace triage::udp {

using Socket = GObjectPtr<GSocket>;

struct MulticastSettings {
  std::string interface;  // empty for the one that the routes give
  int hops = 16;
};

// These throw SettingError, which names the address.
// Listens at a place. A multicast group is joined.
Socket listen_at(const std::string& setting, const Place& place,
                 const MulticastSettings& multicast);
// On any free port.
Socket open_towards(const wire::Address& destination, const MulticastSettings& multicast);
Socket open_towards_any();

// Sends and receives on one socket, through udpsrc and dynudpsink.
class Port {
 public:
  // Runs on the port's own thread, and must not throw.
  using Listener = std::function<void(gst::BufferPtr, const wire::Address& from)>;

  Port(Socket socket, Listener listener);

  // After a failure it receives no more.
  void watch(Stage::Failure listener) { source_.watch(std::move(listener)); }
  void start() { source_.start(); }
  void stop() { source_.stop(); }
  // A datagram that the network refuses counts as lost.
  void send(gst::BufferPtr datagram, const wire::Address& to);
  wire::Address address() const { return address_; }

 private:
  Socket socket_;
  wire::Address address_;
  Stage sink_;
  GstPad* to_sink_;
  Stage source_;
};

}  // namespace triage::udp
