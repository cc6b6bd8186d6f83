#include "net/salted_secrets.hpp"

#include <sodium.h>

#include <algorithm>
#include <utility>

namespace triage::udp {

std::optional<Secret> SaltedSecrets::find(const std::string& passphrase, const Secret::Salt& salt) {
  const auto known = std::ranges::find_if(entries_, [&](const Entry& entry) {
    return entry.salt == salt && entry.passphrase == passphrase;
  });
  if (known != entries_.end()) {
    entries_.splice(entries_.begin(), entries_, known);
    return known->is_ready() ? std::optional(known->secret.get()) : std::nullopt;
  }
  if (std::ranges::all_of(entries_, &Entry::is_ready)) {
    entries_.resize(std::min(entries_.size(), most_ - 1));
    const auto derive = [passphrase, salt] { return Secret(passphrase, salt); };
    entries_.push_front({passphrase, salt, std::async(std::launch::async, derive)});
  }
  return std::nullopt;
}

Bytes write_with_proof(wire::CallMessage message, const std::optional<Secret>& secret) {
  message.block = {};
  if (secret) {
    message.block = secret->proof_of(wire::write_call(message));
  }
  return wire::write_call(message);
}

bool has_proof(wire::CallMessage message, const std::optional<Secret>& secret) {
  const wire::CallMessage::Block given = std::exchange(message.block, {});
  return !secret || sodium_memcmp(secret->proof_of(wire::write_call(message)).data(), given.data(),
                                  given.size()) == 0;
}

}  // namespace triage::udp
