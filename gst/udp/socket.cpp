#include "gst/udp/socket.hpp"

#include <net/if.h>
#include <netinet/in.h>

#include "core/base/setting_error.hpp"

namespace triage::udp {
namespace {

// In bytes: 400 ms at 80 Mbit/s, so that no keyframe overflows it while its thread is held up.
constexpr int kSocketBuffer = 4 << 20;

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
                         ? "the port of " + name + " is in use: choose another, or end its user"
                         : "cannot listen at " + name + " (" + failure.message() +
                               "): give an address of this machine, or none for all of them");
}

unsigned index_of(const std::string& interface) {
  const unsigned index = interface.empty() ? 0 : if_nametoindex(interface.c_str());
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

void send_through(const Socket& socket, unsigned interface) {
  const ip_mreqn request = {.imr_ifindex = static_cast<int>(interface)};
  if (g_socket_get_family(socket.get()) == G_SOCKET_FAMILY_IPV4) {
    setsockopt(g_socket_get_fd(socket.get()), IPPROTO_IP, IP_MULTICAST_IF, &request,
               sizeof request);
  } else {
    g_socket_set_option(socket.get(), IPPROTO_IPV6, IPV6_MULTICAST_IF, request.imr_ifindex,
                        nullptr);
  }
}

}  // namespace

Socket listen_at(const std::string& setting, const Uri& uri, const MulticastSettings& multicast) {
  wire::Address address =
      uri.host.empty() ? wire::Address{.port = uri.port} : resolve(setting, uri.host, uri.port);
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

Socket open_towards(const wire::Address& destination, const MulticastSettings& multicast) {
  require_in_range("ttl", multicast.hops, 0, 255, "hops");
  Socket socket = make_socket(family_of(destination));
  bind_to(socket, {}, "a free port");
  if (is_multicast(destination)) {
    g_socket_set_multicast_ttl(socket.get(), multicast.hops);
    send_through(socket, index_of(multicast.interface));
  }
  return socket;
}

Socket open_towards_any() {
  Socket socket = make_dual_socket();
  bind_to(socket, {}, "a free port");
  return socket;
}

UdpSocket::UdpSocket(Socket socket)
    : socket_(std::move(socket)),
      address_(address_of(
          GObjectPtr<GSocketAddress>(g_socket_get_local_address(socket_.get(), nullptr)).get())) {
  g_socket_set_blocking(socket_.get(), FALSE);
  g_socket_set_broadcast(socket_.get(), TRUE);
  g_socket_set_option(socket_.get(), SOL_SOCKET, SO_SNDBUF, kSocketBuffer, nullptr);
  // Only a privileged process may pass the system's limit.
  if (!g_socket_set_option(socket_.get(), SOL_SOCKET, SO_RCVBUFFORCE, kSocketBuffer, nullptr)) {
    g_socket_set_option(socket_.get(), SOL_SOCKET, SO_RCVBUF, kSocketBuffer, nullptr);
  }
}

bool UdpSocket::try_send(ByteView datagram, const wire::Address& to) {
  const GSocketFamily family = g_socket_get_family(socket_.get());
  if (family == G_SOCKET_FAMILY_IPV4 && !is_ipv4(to)) {
    return true;
  }
  if (!destination_ || to != last_to_) {
    destination_ = to_socket_address(to, family);
    last_to_ = to;
  }
  Failure failure;
  g_socket_send_to(socket_.get(), destination_.get(),
                   reinterpret_cast<const gchar*>(datagram.data()), datagram.size(), nullptr,
                   failure.out());
  return !failure.is(G_IO_ERROR_WOULD_BLOCK);
}

std::optional<UdpSocket::Received> UdpSocket::try_receive() {
  GSocketAddress* from = nullptr;
  Failure failure;
  const gssize size =
      g_socket_receive_from(socket_.get(), &from, reinterpret_cast<gchar*>(received_.data()),
                            received_.size(), nullptr, failure.out());
  const GObjectPtr<GSocketAddress> owned(from);
  if (failure && !failure.is(G_IO_ERROR_WOULD_BLOCK)) {
    throw std::runtime_error("the socket no longer receives: " + failure.message());
  }
  // A socket that was shut down gives nothing, from no address.
  if (!failure && !owned) {
    throw std::runtime_error("the socket no longer receives: it was shut down");
  }
  return failure ? std::nullopt
                 : std::optional(Received{std::span(received_).first(size), address_of(from)});
}

}  // namespace triage::udp
