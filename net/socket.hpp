#pragma once

#include <optional>
#include <utility>

#include "core/base/setting_error.hpp"
#include "net/message.hpp"
#include "net/uri.hpp"

namespace triage::udp {

using Socket = GObjectPtr<GSocket>;

constexpr SettingRange kTtlRange = {"ttl", 0, 255, "hops"};

struct MulticastSettings {
  std::string interface;  // empty for the one that the routes give
  int hops = 16;          // enough to cross a site's routers
};

// These throw SettingError, which names the address.
wire::Address listening_address(const std::string& setting, const Uri& uri);
// Listens at the URI's address. A multicast group is joined.
Socket listen_at(const std::string& setting, const Uri& uri, const MulticastSettings& multicast);
// On any free port.
// Without a destination, it can send to both kinds of address.
Socket open_towards(const std::optional<wire::Address>& destination,
                    const MulticastSettings& multicast);
Socket open_towards_any();
// Null if that is no address of this machine.
Socket try_bind(const wire::Address& source);

// A socket that never blocks. One thread at a time may send, and one may receive.
class UdpSocket {
 public:
  using Received = Message;  // its bytes are valid until the next are received

  explicit UdpSocket(Socket socket);

  // False while the system has no room for it. One that the network refuses counts as sent.
  bool try_send(ByteView datagram, const wire::Address& to,
                const std::optional<wire::Address>& source = {});
  // The errno of the latest refusal since the last call, or 0.
  int take_refusal() { return std::exchange(refusal_, 0); }
  // Nothing if none waits. Throws if the socket has failed.
  std::optional<Received> try_receive() { return receive_message(descriptor(), received_); }

  int descriptor() const { return g_socket_get_fd(socket_.get()); }
  wire::Address address() const { return address_; }

 private:
  static constexpr std::size_t kLongestDatagram = 65'536;

  Socket socket_;
  wire::Address address_;
  int refusal_ = 0;
  Bytes received_ = Bytes(kLongestDatagram);
};

}  // namespace triage::udp
