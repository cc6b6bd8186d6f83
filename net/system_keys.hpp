#pragma once

#include <future>
#include <list>
#include <mutex>

#include "core/link/keys/secret.hpp"

namespace triage::udp {

// The system's source of secrets, and the hashes of passphrases. Since each takes 32 MB and a tenth
// of a second, the ends of a process share them, and one runs at a time, in the background.
class SystemKeys final : public link::Entropy, public link::Keyring {
 public:
  // It lasts, with the passphrases that it holds, for as long as any end does.
  static std::shared_ptr<SystemKeys> shared();

  // These are safe from any thread.
  void fill(std::span<std::uint8_t> bytes) override;
  std::optional<link::Secret> find(const std::string& passphrase,
                                   const link::Secret::Salt& salt) override;
  link::Secret wait_for(const std::string& passphrase, const link::Secret::Salt& salt) override;

 private:
  struct Entry {
    std::string passphrase;
    link::Secret::Salt salt;
    link::Secret secret;
  };

  std::mutex mutex_;          // no other is taken under it
  std::list<Entry> entries_;  // the latest used first
  std::future<Entry> running_;
};

}  // namespace triage::udp
