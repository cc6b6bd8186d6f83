#include "core/link/keys/cookies.hpp"

#include <sodium.h>

#include "core/base/big_endian.hpp"

namespace triage::link {
namespace {

// Past any round trip, and short for one who has lost the address.
constexpr Duration kCookieEpoch = std::chrono::seconds(30);

}  // namespace

std::uint64_t Cookies::make(const wire::Address& caller, Time now) const {
  static_assert(sizeof key_ == crypto_shorthash_KEYBYTES);
  Bytes text = to_bytes(caller.host);
  append_u16(text, caller.port);
  append_u32(text, caller.scope);
  append_u64(text, now.time_since_epoch() / kCookieEpoch);
  std::array<std::uint8_t, crypto_shorthash_BYTES> hash{};
  crypto_shorthash(hash.data(), text.data(), text.size(), key_.data());
  return read_u64(hash, 0) | 1;
}

bool Cookies::is_valid(std::uint64_t cookie, const wire::Address& caller, Time now) const {
  return cookie == make(caller, now) || cookie == make(caller, now - kCookieEpoch);
}

}  // namespace triage::link
