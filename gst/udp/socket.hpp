#pragma once

#include <optional>

#include "core/base/bytes.hpp"
#include "gst/udp/uri.hpp"

namespace triage::udp {

using Socket = GObjectPtr<GSocket>;

struct MulticastSettings {
  std::string interface;  // empty for the one that the routes give
  int hops = 16;          // enough to cross a site's routers
};

// These throw SettingError, which names the address.
// Listens at the URI's address. A multicast group is joined.
Socket listen_at(const std::string& setting, const Uri& uri, const MulticastSettings& multicast);
// On any free port.
Socket open_towards(const wire::Address& destination, const MulticastSettings& multicast);
Socket open_towards_any();

// A socket that never blocks. One thread at a time may send, and one may receive.
class UdpSocket {
 public:
  struct Received {
    std::span<std::uint8_t> bytes;  // valid until the next are received
    wire::Address from;
  };

  explicit UdpSocket(Socket socket);

  // False while the system has no room for it. One that the network refuses counts as sent.
  bool try_send(ByteView datagram, const wire::Address& to);
  // Nothing if none waits. Throws if the socket has failed.
  std::optional<Received> try_receive();

  int descriptor() const { return g_socket_get_fd(socket_.get()); }
  wire::Address address() const { return address_; }

 private:
  static constexpr std::size_t kLongestDatagram = 65'536;

  Socket socket_;
  wire::Address address_;
  wire::Address last_to_;
  GObjectPtr<GSocketAddress> destination_;  // the same, as GIO takes it
  Bytes received_ = Bytes(kLongestDatagram);
};

}  // namespace triage::udp
