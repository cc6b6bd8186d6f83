#pragma once

#include <algorithm>
#include <array>
#include <compare>
#include <cstdint>

#include "core/base/bytes.hpp"

namespace triage::wire {

// A UDP address. IPv4 is held in its IPv6-mapped form.
struct Address {
  std::array<std::uint8_t, 16> host{};
  std::uint16_t port = 0;
  std::uint32_t scope = 0;  // the interface of a link-local address

  auto operator<=>(const Address&) const = default;
};

constexpr std::array<std::uint8_t, 12> kMappedPrefix = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};

inline bool is_ipv4(const Address& address) {
  return std::equal(kMappedPrefix.begin(), kMappedPrefix.end(), address.host.begin());
}

inline bool is_multicast(const Address& address) {
  return is_ipv4(address) ? address.host[kMappedPrefix.size()] >> 4 == 0xe
                          : address.host[0] == 0xff;
}

// What a packet to this address costs beyond wire_size(), which counts IPv4's header.
inline ByteCount extra_header_to(const Address& address) {
  return ByteCount(is_ipv4(address) ? 0 : 20);
}

}  // namespace triage::wire
