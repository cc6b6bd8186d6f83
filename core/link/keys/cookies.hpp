#pragma once

#include "core/base/time.hpp"
#include "core/rtp/wire/address.hpp"

namespace triage::link {

// Lets a stranger prove that it receives at its address, while nothing is stored for it.
class Cookies {
 public:
  using Key = std::array<std::uint8_t, 16>;

  // The key must be random.
  explicit Cookies(const Key& key) : key_(key) {}

  // Never zero.
  std::uint64_t make(const wire::Address& caller, Time now) const;
  // A cookie lasts from 30 to 60 seconds.
  bool is_valid(std::uint64_t cookie, const wire::Address& caller, Time now) const;

 private:
  Key key_;
};

}  // namespace triage::link
