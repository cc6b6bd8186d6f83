// The part of net/socket.hpp that needs Linux: batches, and the facts that GIO does not pass on.

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/time.h>

#include <cstring>
#include <system_error>

#include "net/clock.hpp"
#include "net/socket.hpp"

namespace triage::udp {
namespace {

// In bytes: 400 ms at 80 Mbit/s, so that no keyframe overflows it while its thread is held up.
constexpr int kSocketBuffer = 4 << 20;

// A socket for both IP versions may give both kinds of address.
struct alignas(cmsghdr) ControlRoom {
  std::array<char, CMSG_SPACE(sizeof(in_pktinfo)) + CMSG_SPACE(sizeof(in6_pktinfo)) +
                       CMSG_SPACE(sizeof(timeval))>
      bytes;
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

wire::Address from_native(const NativeAddress& name) {
  return name.six.sin6_family == AF_INET
             ? from_native(name.four.sin_addr, ntohs(name.four.sin_port))
             : from_native(name.six.sin6_addr, ntohs(name.six.sin6_port), name.six.sin6_scope_id);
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
  room = {};
  header.msg_control = room.bytes.data();
  header.msg_controllen = CMSG_SPACE(sizeof data);
  auto* control = static_cast<cmsghdr*>(header.msg_control);
  control->cmsg_len = CMSG_LEN(sizeof data);
  control->cmsg_level = level;
  control->cmsg_type = type;
  std::memcpy(CMSG_DATA(control), &data, sizeof data);
}

// The headers of one call of the system.
struct Batch {
  std::array<mmsghdr, UdpSocket::kBatch> headers;
  std::array<NativeAddress, UdpSocket::kBatch> names;
  std::array<iovec, UdpSocket::kBatch> data;
  std::array<ControlRoom, UdpSocket::kBatch> controls;

  msghdr& prepare(std::size_t index, ByteView bytes) {
    data[index] = {const_cast<std::uint8_t*>(bytes.data()), bytes.size()};
    return headers[index].msg_hdr = {.msg_name = &names[index],
                                     .msg_namelen = sizeof(NativeAddress),
                                     .msg_iov = &data[index],
                                     .msg_iovlen = 1};
  }
};

void read_details(msghdr& header, Duration wall_time, link::Incoming& datagram) {
  for (cmsghdr* control = CMSG_FIRSTHDR(&header); control != nullptr;
       control = CMSG_NXTHDR(&header, control)) {
    if (control->cmsg_level == SOL_SOCKET && control->cmsg_type == SCM_TIMESTAMP) {
      // The stamp is on the wall clock, which may have been set since.
      const auto stamp = read_control<timeval>(control);
      const Duration then =
          std::chrono::seconds(stamp.tv_sec) + std::chrono::microseconds(stamp.tv_usec);
      datagram.arrival -= std::max(wall_time - then, Duration());
    } else if (control->cmsg_level == IPPROTO_IP && control->cmsg_type == IP_PKTINFO) {
      // For a broadcast or a group, this is the interface's own address.
      datagram.local = from_native(read_control<in_pktinfo>(control).ipi_spec_dst);
    } else if (control->cmsg_level == IPPROTO_IPV6 && control->cmsg_type == IPV6_PKTINFO) {
      const auto info = read_control<in6_pktinfo>(control);
      const wire::Address local = from_native(info.ipi6_addr, 0, info.ipi6_ifindex);
      if (!datagram.local && !is_multicast(local)) {
        datagram.local = local;
      }
    }
  }
}

// Without a source, the routes choose one.
void write_source(msghdr& header, ControlRoom& room, const std::optional<wire::Address>& source) {
  if (source && is_ipv4(*source)) {
    write_control(header, room, IPPROTO_IP, IP_PKTINFO,
                  in_pktinfo{.ipi_spec_dst = native_host<in_addr>(*source)});
  } else if (source) {
    write_control(header, room, IPPROTO_IPV6, IPV6_PKTINFO,
                  in6_pktinfo{native_host<in6_addr>(*source), source->scope});
  }
}

}  // namespace

// A socket refuses the options of an IP version that it does not have.
void prepare_for_groups(const Socket& socket, int hops, unsigned interface) {
  const ip_mreqn request = {.imr_ifindex = static_cast<int>(interface)};
  setsockopt(g_socket_get_fd(socket.get()), IPPROTO_IP, IP_MULTICAST_IF, &request, sizeof request);
  g_socket_set_option(socket.get(), IPPROTO_IP, IP_MULTICAST_TTL, hops, nullptr);
  g_socket_set_option(socket.get(), IPPROTO_IPV6, IPV6_MULTICAST_IF, request.imr_ifindex, nullptr);
  g_socket_set_option(socket.get(), IPPROTO_IPV6, IPV6_MULTICAST_HOPS, hops, nullptr);
}

UdpSocket::UdpSocket(Socket socket) : socket_(std::move(socket)) {
  const auto set = [this](int level, int option, int value) {
    return g_socket_set_option(socket_.get(), level, option, value, nullptr) != FALSE;
  };
  set(SOL_SOCKET, SO_TIMESTAMP, 1);
  set(IPPROTO_IP, IP_PKTINFO, 1);
  set(IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
  set(SOL_SOCKET, SO_BROADCAST, 1);
  set(SOL_SOCKET, SO_SNDBUF, kSocketBuffer);
  // Only a privileged process may pass the system's limit.
  if (!set(SOL_SOCKET, SO_RCVBUFFORCE, kSocketBuffer)) {
    set(SOL_SOCKET, SO_RCVBUF, kSocketBuffer);
  }
}

std::size_t UdpSocket::send(std::span<const link::Outgoing> datagrams) {
  const bool is_ipv4_socket = g_socket_get_family(socket_.get()) == G_SOCKET_FAMILY_IPV4;
  const std::size_t count = std::min(datagrams.size(), kBatch);
  Batch batch;
  for (std::size_t index = 0; index < count; ++index) {
    const wire::Address& to = datagrams[index].to;
    // An IPv4 socket refuses the second form.
    if (is_ipv4_socket && is_ipv4(to)) {
      batch.names[index].four = {AF_INET, htons(to.port), native_host<in_addr>(to)};
    } else {
      batch.names[index].six = {AF_INET6, htons(to.port), 0, native_host<in6_addr>(to), to.scope};
    }
    write_source(batch.prepare(index, datagrams[index].packet), batch.controls[index],
                 datagrams[index].local);
  }
  const int sent =
      count == 0 ? 0
                 : sendmmsg(descriptor(), batch.headers.data(), count, MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent >= 0 || errno == EAGAIN || errno == EINTR) {
    return std::max(sent, 0);
  }
  // A full queue in the interface is loss, and no fault.
  refusal_ = errno == ENOBUFS ? refusal_ : errno;
  return 1;
}

std::size_t UdpSocket::receive(link::SocketId id, std::vector<link::Incoming>& datagrams,
                               std::size_t most) {
  Batch batch;
  for (std::size_t index = 0; index < most; ++index) {
    msghdr& header = batch.prepare(index, room_->at(index));
    header.msg_control = &batch.controls[index];
    header.msg_controllen = sizeof(ControlRoom);
  }
  const int count = recvmmsg(descriptor(), batch.headers.data(), most, MSG_DONTWAIT, nullptr);
  if (count < 0 && errno != EAGAIN && errno != EINTR) {
    throw std::system_error(errno, std::generic_category(), "the socket no longer receives");
  }
  const Time now = steady_now();
  const Duration wall_time = std::chrono::system_clock::now().time_since_epoch();
  for (int index = 0; index < count; ++index) {
    auto& [header, size] = batch.headers[index];
    // A socket that was shut down gives nothing, from no address.
    if (header.msg_namelen == 0) {
      throw std::runtime_error("the socket no longer receives: it was shut down");
    }
    datagrams.push_back(
        {ByteView(room_->at(index)).first(size), from_native(batch.names[index]), now, id});
    read_details(header, wall_time, datagrams.back());
  }
  return std::max(count, 0);
}

}  // namespace triage::udp
