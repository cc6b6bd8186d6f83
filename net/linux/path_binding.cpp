#include "net/linux/path_binding.hpp"

#include <ifaddrs.h>
#include <net/if.h>
#include <netinet/in.h>

#include <algorithm>

#include "core/link/call/call_texts.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::udp {
namespace {

struct LocalAddress {
  std::string device;
  wire::Address address;
  bool is_up = false;
};

std::vector<LocalAddress> list_local_addresses() {
  ifaddrs* first = nullptr;
  if (getifaddrs(&first) != 0) {
    return {};
  }
  const std::unique_ptr<ifaddrs, gst::FreeWith<freeifaddrs>> list(first);
  std::vector<LocalAddress> found;
  for (const ifaddrs* entry = first; entry != nullptr; entry = entry->ifa_next) {
    const int family = entry->ifa_addr == nullptr ? AF_UNSPEC : entry->ifa_addr->sa_family;
    if (family != AF_INET && family != AF_INET6) {
      continue;
    }
    const GObjectPtr<GSocketAddress> address(g_socket_address_new_from_native(
        entry->ifa_addr, family == AF_INET ? sizeof(sockaddr_in) : sizeof(sockaddr_in6)));
    // A second address may have a label, such as eth0:1.
    const std::string label = entry->ifa_name;
    found.push_back({label.substr(0, label.find(':')), address_of(address.get()),
                     (entry->ifa_flags & IFF_RUNNING) != 0});
  }
  return found;
}

bool can_reach(const wire::Address& source, const wire::Address& destination) {
  return is_ipv4(source) == is_ipv4(destination) && (source.scope == 0) == (destination.scope == 0);
}

// RFC 3927. An interface gives itself such an address while DHCP is slow, and may keep it.
bool is_self_assigned(const wire::Address& address) {
  const std::size_t first = wire::kMappedPrefix.size();
  return is_ipv4(address) && address.host[first] == 169 && address.host[first + 1] == 254;
}

std::string host_of(const wire::Address& address) {
  std::string text = link::to_string(address);
  text.erase(text.rfind(':'));
  std::erase_if(text, [](char letter) { return letter == '[' || letter == ']'; });
  return text;
}

}  // namespace

std::optional<PathBinding> find_binding(const std::string& name,
                                        std::span<const wire::Address> destinations) {
  const std::vector<wire::Address> named =
      is_name(name) ? std::vector<wire::Address>() : look_up(name);
  std::vector<LocalAddress> sources = list_local_addresses();
  std::erase_if(sources, [&](const LocalAddress& local) {
    return named.empty() ? local.device != name : local.address.host != named.front().host;
  });
  if (sources.empty() && !named.empty()) {
    sources.push_back({"", named.front(), true});
  }
  for (const wire::Address& destination : destinations) {
    std::stable_partition(sources.begin(), sources.end(), [&](const LocalAddress& source) {
      return is_self_assigned(source.address) == is_self_assigned(destination);
    });
    for (const LocalAddress& source : sources) {
      if (source.is_up && can_reach(source.address, destination)) {
        return PathBinding{source.device, if_nametoindex(source.device.c_str()), source.address,
                           destination};
      }
    }
  }
  return std::nullopt;
}

std::optional<BoundSocket> open_bound(const PathBinding& binding) {
  Socket socket = try_bind(binding.source);
  if (!socket) {
    return std::nullopt;
  }
  // On Linux an address does not choose the route. Before 5.7 this takes a privilege.
  const bool has_device = binding.device.empty() ||
                          setsockopt(g_socket_get_fd(socket.get()), SOL_SOCKET, SO_BINDTODEVICE,
                                     binding.device.c_str(), binding.device.size()) == 0;
  return BoundSocket{std::move(socket), has_device};
}

std::string routing_advice(const PathBinding& binding, bool has_device) {
  const std::string ip = is_ipv4(binding.source) ? "ip" : "ip -6";
  const std::string device = binding.device.empty() ? "DEVICE" : binding.device;
  const std::string route = "'" + ip + " route add default via GATEWAY dev " + device;
  const std::string number = std::to_string(100 + binding.device_index);
  if (has_device) {
    return "give it a route, as by " + route + " metric " + number +
           "', and set net.ipv4.conf.all.rp_filter to 2";
  }
  return "give this program CAP_NET_RAW, or add '" + ip + " rule add from " +
         host_of(binding.source) + " table " + number + "' and " + route + " table " + number + "'";
}

}  // namespace triage::udp
