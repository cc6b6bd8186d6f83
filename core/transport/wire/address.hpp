#pragma once

#include <array>
#include <compare>
#include <cstdint>

namespace triage::wire {

// A UDP address. IPv4 is held in its IPv6-mapped form.
struct Address {
  std::array<std::uint8_t, 16> host{};
  std::uint16_t port = 0;
  std::uint32_t scope = 0;  // the interface of a link-local address

  auto operator<=>(const Address&) const = default;
};

}  // namespace triage::wire
