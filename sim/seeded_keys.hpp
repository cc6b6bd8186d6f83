// Randomness and keys for ends in virtual time, such that a seed replays exactly.
#pragma once

#include <algorithm>
#include <map>

#include "core/base/random.hpp"
#include "core/link/call/settings.hpp"

namespace triage::sim {

// It draws each secret in place of hashing it, so ends that are to meet must share one.
class SeededKeys final : public link::Entropy, public link::Keyring {
 public:
  // A new secret is "not yet" there for the first `polls` times that it is asked for.
  explicit SeededKeys(std::uint64_t seed, int polls = 0) : random_(seed), polls_(polls) {}

  link::Environment environment(Log log = {}) { return {*this, *this, log}; }

  void fill(std::span<std::uint8_t> bytes) override {
    std::ranges::generate(bytes, [this] { return static_cast<std::uint8_t>(random_.bits()); });
  }

  std::optional<link::Secret> find(const std::string& passphrase,
                                   const link::Secret::Salt& salt) override {
    const link::Secret secret = wait_for(passphrase, salt);
    return entries_.at({passphrase, salt}).asked++ < polls_ ? std::nullopt : std::optional(secret);
  }

  link::Secret wait_for(const std::string& passphrase, const link::Secret::Salt& salt) override {
    const auto [entry, is_new] = entries_.try_emplace({passphrase, salt});
    if (is_new) {
      fill(entry->second.master);
    }
    return link::Secret(entry->second.master);
  }

 private:
  struct Entry {
    link::Secret::Master master{};
    int asked = 0;
  };

  Random random_;
  int polls_;
  std::map<std::pair<std::string, link::Secret::Salt>, Entry> entries_;
};

}  // namespace triage::sim
