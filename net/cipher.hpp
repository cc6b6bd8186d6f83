#pragma once

#include "net/link_options.hpp"
#include "net/replay_guard.hpp"

namespace triage::udp {

// Both directions of SRTP under one secret. Without a secret, datagrams pass as they are. One
// thread at a time may seal, and one may open.
class Cipher {
 public:
  // `most_peers` bounds the keys that it holds. It warns once of datagrams under another
  // passphrase.
  Cipher(const std::optional<Secret>& secret, std::size_t most_peers, Warn warn = {});

  // In place. Returns whether the datagram may be sent.
  bool seal(Bytes& datagram) { return !encryptor_ || encryptor_->encrypt(datagram); }
  // In place. Nothing if it fails authentication. Without a secret, the filter is not asked.
  std::optional<ByteView> open(const Message& message, const Decryptor::Filter& admits = {});
  // Whether the datagram is under this secret, or if neither has one.
  bool fits(ByteView datagram) const { return find_mismatch(datagram) == nullptr; }

 private:
  const char* find_mismatch(ByteView datagram) const;

  std::optional<Encryptor> encryptor_;
  std::optional<Decryptor> decryptor_;
  Warn warn_;
  int mismatches_in_a_row_ = 0;
};

// The cipher of one connection. Its secret is new, so only its own past can be replayed to it.
class SessionCipher {
 public:
  SessionCipher(const std::optional<Secret>& secret, Role role) : cipher_(secret, 1), role_(role) {}

  bool seal(Bytes& datagram) { return cipher_.seal(datagram); }
  std::optional<ByteView> open(const Message& message);
  bool fits(ByteView datagram) const { return cipher_.fits(datagram); }

 private:
  Cipher cipher_;
  Role role_;
  ReplayGuard replays_;  // a sender needs none, since feedback is numbered
};

}  // namespace triage::udp
