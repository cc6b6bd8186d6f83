#pragma once

#include <optional>
#include <utility>

#include "core/base/setting_error.hpp"
#include "core/link/call/datagram.hpp"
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
// A socket's place in a group ends with its interface, and does not return with it. So a group that
// has been silent for this long is joined again.
constexpr Duration kGroupSilence = std::chrono::seconds(2);
// Null while that fails, and for a URI that is no group or has a name, whose lookup could block.
Socket try_join_again(const Uri& uri, const MulticastSettings& multicast);
// Zero while it is missing, and for none. One that returns has a new number.
unsigned find_interface(const std::string& name);

// On any free port.
// Without a destination, it can send to both kinds of address.
Socket open_towards(const std::optional<wire::Address>& destination,
                    const MulticastSettings& multicast);
// Has the socket send to groups of both IP versions, since a name may turn out to be one of either.
void prepare_for_groups(const Socket& socket, int hops, unsigned interface);
// Null if that is no address of this machine.
Socket try_bind(const wire::Address& source);

// A socket that never blocks. One thread at a time may send, and one may receive.
class UdpSocket {
 public:
  static constexpr std::size_t kBatch = 32;  // datagrams in one call of the system

  explicit UdpSocket(Socket socket);

  // Returns how many have left, which is none while the system has no room. One that the network
  // refuses counts as sent, and comes alone.
  std::size_t send(std::span<const link::Outgoing> datagrams);
  bool try_send(ByteView datagram, const wire::Address& to) {
    return send(std::array{link::Outgoing{datagram, to}}) > 0;
  }
  // The errno of the latest refusal since the last call, or 0.
  int take_refusal() { return std::exchange(refusal_, 0); }
  // Appends what waits, and returns how many. Both throw if the socket has failed.
  std::size_t receive(link::SocketId id, std::vector<link::Incoming>& datagrams,
                      std::size_t most = kBatch);
  std::optional<link::Incoming> try_receive();
  int descriptor() const { return g_socket_get_fd(socket_.get()); }
  wire::Address address() const;

 private:
  // For the longest datagrams. Only the pages that are written to take memory.
  using Room = std::array<std::array<std::uint8_t, 65'536>, kBatch>;

  Socket socket_;
  int refusal_ = 0;
  std::unique_ptr<Room> room_ = std::make_unique_for_overwrite<Room>();
};

}  // namespace triage::udp
