#pragma once

#include <array>

#include "core/base/big_endian.hpp"

namespace triage::link {

// All that is random in the protocol. The product has the system's source of secrets, and a
// simulation a seeded one.
class Entropy {
 public:
  virtual ~Entropy() = default;
  virtual void fill(std::span<std::uint8_t> bytes) = 0;

  // For keys and salts.
  std::array<std::uint8_t, 16> block() {
    std::array<std::uint8_t, 16> bytes{};
    fill(bytes);
    return bytes;
  }
  std::uint64_t number() { return read_u64(block(), 0); }
};

}  // namespace triage::link
