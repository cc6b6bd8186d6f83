#pragma once

#include "core/base/time.hpp"
#include "core/rtp/wire/address.hpp"
#include "net/srtp.hpp"

namespace triage::udp {

// Lets a caller prove that it receives at its address, while the listener stores nothing.
class Cookies {
 public:
  Cookies() { fill_at_random(key_); }

  // Never zero.
  std::uint64_t make(const wire::Address& caller, Time now) const;
  // A cookie lasts from 30 to 60 seconds.
  bool is_valid(std::uint64_t cookie, const wire::Address& caller, Time now) const;

 private:
  std::array<std::uint8_t, 16> key_{};
};

}  // namespace triage::udp
