#include "net/message.hpp"

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/time.h>

#include <cstring>
#include <system_error>

#include "net/uri.hpp"

namespace triage::udp {
namespace {

// A socket for both IP versions may give both kinds of address.
struct alignas(cmsghdr) ControlRoom {
  std::array<char, CMSG_SPACE(sizeof(in_pktinfo)) + CMSG_SPACE(sizeof(in6_pktinfo)) +
                       CMSG_SPACE(sizeof(timeval))>
      bytes{};
};

union NativeAddress {
  sockaddr_in6 six;
  sockaddr_in four;
};

wire::Address from_native(const in_addr& host, std::uint16_t port = 0) {
  wire::Address address = {.port = port};
  std::ranges::copy(wire::kMappedPrefix, address.host.begin());
  std::memcpy(&address.host[wire::kMappedPrefix.size()], &host, sizeof host);
  return address;
}

wire::Address from_native(const in6_addr& host, std::uint16_t port, std::uint32_t interface) {
  wire::Address address = {.port = port, .scope = IN6_IS_ADDR_LINKLOCAL(&host) ? interface : 0};
  std::memcpy(address.host.data(), &host, sizeof host);
  return address;
}

// An IPv4 host is the end of its mapped form.
template <typename Host>
Host native_host(const wire::Address& address) {
  Host host{};
  std::memcpy(&host, &address.host[address.host.size() - sizeof host], sizeof host);
  return host;
}

template <typename Data>
Data read_control(const cmsghdr* control) {
  Data data{};
  std::memcpy(&data, CMSG_DATA(control), sizeof data);
  return data;
}

template <typename Data>
void write_control(msghdr& header, ControlRoom& room, int level, int type, const Data& data) {
  header.msg_control = room.bytes.data();
  header.msg_controllen = CMSG_SPACE(sizeof data);
  auto* control = static_cast<cmsghdr*>(header.msg_control);
  control->cmsg_len = CMSG_LEN(sizeof data);
  control->cmsg_level = level;
  control->cmsg_type = type;
  std::memcpy(CMSG_DATA(control), &data, sizeof data);
}

// The stamp is on the wall clock, which may have been set since.
Duration age_of(const timeval& stamp) {
  const Duration then =
      std::chrono::seconds(stamp.tv_sec) + std::chrono::microseconds(stamp.tv_usec);
  return std::max<Duration>(std::chrono::system_clock::now().time_since_epoch() - then, Duration());
}

void read_details(msghdr& header, Message& message) {
  for (cmsghdr* control = CMSG_FIRSTHDR(&header); control != nullptr;
       control = CMSG_NXTHDR(&header, control)) {
    if (control->cmsg_level == SOL_SOCKET && control->cmsg_type == SCM_TIMESTAMP) {
      const Duration age = age_of(read_control<timeval>(control));
      message.arrival = steady_now() - age;
    } else if (control->cmsg_level == IPPROTO_IP && control->cmsg_type == IP_PKTINFO) {
      // For a broadcast or a group, this is the interface's own address.
      message.called = from_native(read_control<in_pktinfo>(control).ipi_spec_dst);
    } else if (control->cmsg_level == IPPROTO_IPV6 && control->cmsg_type == IPV6_PKTINFO) {
      const auto info = read_control<in6_pktinfo>(control);
      const wire::Address called = from_native(info.ipi6_addr, 0, info.ipi6_ifindex);
      if (!message.called && !is_multicast(called)) {
        message.called = called;
      }
    }
  }
}

}  // namespace

Time steady_now() {
  return Time(std::chrono::steady_clock::now().time_since_epoch());
}

void ask_for_details(int socket) {
  const int on = 1;
  setsockopt(socket, SOL_SOCKET, SO_TIMESTAMP, &on, sizeof on);
  setsockopt(socket, IPPROTO_IP, IP_PKTINFO, &on, sizeof on);
  // An IPv4 socket refuses this one.
  setsockopt(socket, IPPROTO_IPV6, IPV6_RECVPKTINFO, &on, sizeof on);
}

std::optional<Message> receive_message(int socket, std::span<std::uint8_t> room) {
  NativeAddress from{};
  iovec data = {room.data(), room.size()};
  ControlRoom controls;
  msghdr header = {.msg_name = &from,
                   .msg_namelen = sizeof from,
                   .msg_iov = &data,
                   .msg_iovlen = 1,
                   .msg_control = controls.bytes.data(),
                   .msg_controllen = controls.bytes.size()};
  const ssize_t size = recvmsg(socket, &header, MSG_DONTWAIT);
  if (size < 0 && (errno == EAGAIN || errno == EINTR)) {
    return std::nullopt;
  }
  if (size < 0) {
    throw std::system_error(errno, std::generic_category(), "the socket no longer receives");
  }
  // A socket that was shut down gives nothing, from no address.
  if (header.msg_namelen == 0) {
    throw std::runtime_error("the socket no longer receives: it was shut down");
  }
  Message message = {.bytes = room.first(size),
                     .from = from.six.sin6_family == AF_INET
                                 ? from_native(from.four.sin_addr, ntohs(from.four.sin_port))
                                 : from_native(from.six.sin6_addr, ntohs(from.six.sin6_port),
                                               from.six.sin6_scope_id),
                     .arrival = steady_now()};
  read_details(header, message);
  return message;
}

int send_message(int socket, bool is_ipv4_socket, ByteView datagram, const wire::Address& to,
                 const std::optional<wire::Address>& source) {
  if (is_ipv4_socket && !is_ipv4(to)) {
    return EAFNOSUPPORT;
  }
  NativeAddress name{};
  if (is_ipv4_socket) {
    name.four = {AF_INET, htons(to.port), native_host<in_addr>(to)};
  } else {
    name.six = {AF_INET6, htons(to.port), 0, native_host<in6_addr>(to), to.scope};
  }
  iovec data = {const_cast<std::uint8_t*>(datagram.data()), datagram.size()};
  const socklen_t name_size = is_ipv4_socket ? sizeof name.four : sizeof name.six;
  msghdr header = {.msg_name = &name, .msg_namelen = name_size, .msg_iov = &data, .msg_iovlen = 1};
  ControlRoom controls;
  if (source && is_ipv4(*source)) {
    write_control(header, controls, IPPROTO_IP, IP_PKTINFO,
                  in_pktinfo{.ipi_spec_dst = native_host<in_addr>(*source)});
  } else if (source) {
    write_control(header, controls, IPPROTO_IPV6, IPV6_PKTINFO,
                  in6_pktinfo{native_host<in6_addr>(*source), source->scope});
  }
  return sendmsg(socket, &header, MSG_DONTWAIT | MSG_NOSIGNAL) < 0 ? errno : 0;
}

}  // namespace triage::udp
