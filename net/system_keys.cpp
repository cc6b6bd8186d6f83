#include "net/system_keys.hpp"

#include <sodium.h>

#include <algorithm>
#include <thread>

#include "core/base/time.hpp"

namespace triage::udp {

std::shared_ptr<SystemKeys> SystemKeys::shared() {
  static std::mutex mutex;
  static std::weak_ptr<SystemKeys> known;
  const std::lock_guard lock(mutex);
  if (sodium_init() < 0) {
    throw std::runtime_error("libsodium does not start");
  }
  std::shared_ptr<SystemKeys> keys = known.lock();
  if (!keys) {
    known = keys = std::make_shared<SystemKeys>();
  }
  return keys;
}

void SystemKeys::fill(std::span<std::uint8_t> bytes) {
  randombytes_buf(bytes.data(), bytes.size());
}

std::optional<link::Secret> SystemKeys::find(const std::string& passphrase,
                                             const link::Secret::Salt& salt) {
  constexpr std::size_t kMostSecrets = 1024;  // one for each stream of a full port
  const std::lock_guard lock(mutex_);
  if (running_.valid() && running_.wait_for(Duration()) == std::future_status::ready) {
    entries_.push_front(running_.get());
    if (entries_.size() > kMostSecrets) {
      entries_.pop_back();
    }
  }
  const auto known = std::ranges::find_if(entries_, [&](const Entry& entry) {
    return entry.salt == salt && entry.passphrase == passphrase;
  });
  if (known != entries_.end()) {
    entries_.splice(entries_.begin(), entries_, known);
    return known->secret;
  }
  if (!running_.valid()) {
    running_ = std::async(std::launch::async, [passphrase, salt] {
      return Entry{passphrase, salt, link::Secret(passphrase, salt)};
    });
  }
  return std::nullopt;
}

link::Secret SystemKeys::wait_for(const std::string& passphrase, const link::Secret::Salt& salt) {
  // More often than a caller asks, so that its turn comes first.
  constexpr Duration kPoll = std::chrono::milliseconds(1);
  std::optional<link::Secret> secret;
  while (!(secret = find(passphrase, salt))) {
    std::this_thread::sleep_for(kPoll);
  }
  return *secret;
}

}  // namespace triage::udp
