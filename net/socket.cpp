#include "net/socket.hpp"

#include <net/if.h>
#include <netinet/in.h>

#include "core/base/setting_error.hpp"

namespace triage::udp {
namespace {

GSocketFamily family_of(const wire::Address& address) {
  return is_ipv4(address) ? G_SOCKET_FAMILY_IPV4 : G_SOCKET_FAMILY_IPV6;
}

Socket try_socket(GSocketFamily family, Failure& failure) {
  return Socket(g_socket_new(family, G_SOCKET_TYPE_DATAGRAM, G_SOCKET_PROTOCOL_UDP, failure.out()));
}

Socket make_socket(GSocketFamily family) {
  Failure failure;
  Socket socket = try_socket(family, failure);
  if (!socket) {
    throw std::runtime_error("cannot open a UDP socket: " + failure.message());
  }
  return socket;
}

// For both kinds of address, where the system has IPv6.
Socket make_dual_socket() {
  Failure no_ipv6;
  Socket socket = try_socket(G_SOCKET_FAMILY_IPV6, no_ipv6);
  if (!socket) {
    return make_socket(G_SOCKET_FAMILY_IPV4);
  }
  g_socket_set_option(socket.get(), IPPROTO_IPV6, IPV6_V6ONLY, 0, nullptr);
  return socket;
}

void bind_to(const Socket& socket, const wire::Address& address, const std::string& name) {
  const auto local = to_socket_address(address, g_socket_get_family(socket.get()));
  Failure failure;
  // Only the members of a group share a port.
  if (g_socket_bind(socket.get(), local.get(), is_multicast(address), failure.out())) {
    return;
  }
  throw SettingError(failure.is(G_IO_ERROR_ADDRESS_IN_USE)
                         ? "the port of " + name +
                               " is in use: choose another, or end its user. If that is the other "
                               "end, give one of the two mode=caller"
                         : "cannot listen at " + name + " (" + failure.message() +
                               "): give an address of this machine, or none for all of them");
}

unsigned index_of(const std::string& interface) {
  const unsigned index = find_interface(interface);
  if (index == 0 && !interface.empty()) {
    throw SettingError("multicast-iface '" + interface + "' is not an interface of this machine");
  }
  return index;
}

void join(const Socket& socket, const wire::Address& group, const std::string& setting,
          const Uri& uri, const std::string& interface) {
  const GSocketFamily family = family_of(group);
  GObjectPtr<GInetAddress> source;
  if (!uri.source.empty()) {
    const wire::Address address = resolve(setting, uri.source, 0);
    if (family_of(address) != family) {
      throw SettingError("the source and the group in " + setting + " must be of one IP version");
    }
    source = to_inet_address(address, family);
  }
  Failure failure;
  if (!g_socket_join_multicast_group_ssm(
          socket.get(), to_inet_address(group, family).get(), source.get(),
          interface.empty() ? nullptr : interface.c_str(), failure.out())) {
    throw SettingError("cannot join " + uri.host + " (" + failure.message() +
                       "): set multicast-iface, or add a route to the group");
  }
}

}  // namespace

wire::Address listening_address(const std::string& setting, const Uri& uri) {
  return uri.host.empty() ? wire::Address{.port = uri.port} : resolve(setting, uri.host, uri.port);
}

Socket listen_at(const std::string& setting, const Uri& uri, const MulticastSettings& multicast) {
  wire::Address address = listening_address(setting, uri);
  if (!uri.source.empty() && !is_multicast(address)) {
    throw SettingError(setting + " '" + uri.to_string() +
                       "' names a source, which needs a multicast group as the host");
  }
  Socket socket =
      address.host == wire::Address().host ? make_dual_socket() : make_socket(family_of(address));
  if (is_multicast(address) && address.scope == 0) {
    address.scope = index_of(multicast.interface);
  }
  bind_to(socket, address, uri.host_and_port());
  if (is_multicast(address)) {
    join(socket, address, setting, uri, multicast.interface);
  }
  return socket;
}

Socket try_join_again(const Uri& uri, const MulticastSettings& multicast) {
  try {
    return is_group(uri) && !is_name(uri.source) ? listen_at("", uri, multicast) : nullptr;
  } catch (const std::exception&) {
    return nullptr;
  }
}

unsigned find_interface(const std::string& name) {
  return name.empty() ? 0 : if_nametoindex(name.c_str());
}

Socket open_towards(const std::optional<wire::Address>& destination,
                    const MulticastSettings& multicast) {
  kTtlRange.require(multicast.hops);
  Socket socket = destination ? make_socket(family_of(*destination)) : make_dual_socket();
  bind_to(socket, {}, "a free port");
  if (!destination || is_multicast(*destination)) {
    prepare_for_groups(socket, multicast.hops, index_of(multicast.interface));
  }
  return socket;
}

Socket try_bind(const wire::Address& source) {
  Failure failure;
  Socket socket = try_socket(family_of(source), failure);
  const auto local = to_socket_address(source, family_of(source));
  return socket && g_socket_bind(socket.get(), local.get(), FALSE, nullptr) ? std::move(socket)
                                                                            : nullptr;
}

std::optional<link::Incoming> UdpSocket::try_receive() {
  std::vector<link::Incoming> batch;
  return receive(0, batch, 1) > 0 ? std::optional(std::move(batch.front())) : std::nullopt;
}

wire::Address UdpSocket::address() const {
  return address_of(
      GObjectPtr<GSocketAddress>(g_socket_get_local_address(socket_.get(), nullptr)).get());
}

}  // namespace triage::udp
