#pragma once

#include "core/link/keys/passphrase_check.hpp"
#include "core/link/keys/replay_guard.hpp"

namespace triage::link {

using Warn = std::function<void(std::string)>;

// Both directions of SRTP under one secret. Without a secret, datagrams pass as they are.
class Cipher {
 public:
  // `most_peers` bounds the keys that it holds. It warns once of datagrams under another
  // passphrase.
  Cipher(const std::optional<Secret>& secret, Entropy& entropy, std::size_t most_peers = 1,
         Warn warn = {});

  // Both work in place, and return whether the packet may go on. Without a secret, the filter is
  // not asked.
  bool seal(wire::Packet& packet) { return !encryptor_ || encryptor_->encrypt(packet); }
  bool open(wire::Packet& packet, const Decryptor::Filter& admits = {});
  // Whether the datagram is under this secret, or if neither has one.
  bool fits(const wire::Packet& packet) const;

 private:
  const char* explain_mismatch(const wire::Packet& packet) const;

  std::optional<Encryptor> encryptor_;
  std::optional<Decryptor> decryptor_;
  Warn warn_;
  PassphraseCheck check_;
};

// The cipher of one connection. Its secret is new, so only its own past can be replayed to it.
class SessionCipher {
 public:
  // A sender needs no guard against replays, since feedback is numbered.
  SessionCipher(const std::optional<Secret>& secret, Entropy& entropy, bool is_guarded)
      : cipher_(secret, entropy), is_guarded_(is_guarded) {}

  bool seal(wire::Packet& packet) { return cipher_.seal(packet); }
  bool open(wire::Packet& packet, Time now);
  bool fits(const wire::Packet& packet) const { return cipher_.fits(packet); }

 private:
  Cipher cipher_;
  bool is_guarded_;
  ReplayGuard replays_;
};

}  // namespace triage::link
