#pragma once

#include <sys/socket.h>

#include "net/uri.hpp"

namespace triage::bridge {

// An address as the C libraries take it.
struct NativeAddress {
  explicit NativeAddress(const wire::Address& address) {
    const auto wrapped = udp::to_socket_address(
        address, wire::is_ipv4(address) ? G_SOCKET_FAMILY_IPV4 : G_SOCKET_FAMILY_IPV6);
    g_socket_address_to_native(wrapped.get(), &storage, sizeof storage, nullptr);
    size = static_cast<int>(g_socket_address_get_native_size(wrapped.get()));
  }
  const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage); }

  sockaddr_storage storage{};
  int size = 0;
};

}  // namespace triage::bridge
