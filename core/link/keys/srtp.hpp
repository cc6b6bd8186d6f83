// SRTP under a secret. docs/wire-format.md is the specification.
#pragma once

#include <functional>
#include <map>
#include <memory>

#include "core/link/keys/secret.hpp"
#include "core/rtp/wire/packet.hpp"

namespace triage::link {

// What encryption adds to an RTP packet: the key's name and the authentication tag.
constexpr ByteCount kSrtpTrailer(26);

// Whether a packet is encrypted by Triage, under any passphrase.
bool looks_encrypted(const wire::Packet& packet);
// Nothing for a packet that ends in none.
std::optional<Secret::KeyName> key_name_of(ByteView packet);

// The random part of a key's name.
using KeyId = std::uint64_t;

class SrtpSession;

// It takes a new key at its start and before any sequence number wraps. So no key stream is used
// twice, and a receiver that joins late needs no rollover count.
class Encryptor {
 public:
  Encryptor(const Secret& secret, Entropy& entropy);
  ~Encryptor();

  // In place. Returns whether the packet may be sent.
  bool encrypt(wire::Packet& packet);

 private:
  void renew();

  Secret secret_;
  Entropy& entropy_;
  std::unique_ptr<SrtpSession> session_;
  std::map<std::uint32_t, std::uint16_t> latest_;  // sequence number under this key, by SSRC
};

class Decryptor {
 public:
  // Past `most_keys`, the one that was longest unused is forgotten.
  Decryptor(const Secret& secret, std::size_t most_keys);
  ~Decryptor();

  // Judges an authentic packet, once it is in the clear.
  using Filter = std::function<bool(KeyId)>;

  // In place. False for a packet that fails authentication, came before or is refused by the
  // filter. A refused packet's key pushes out no other.
  bool decrypt(wire::Packet& packet, const Filter& admits = {});
  // Whether the packet's key comes from this passphrase.
  bool knows_key_of(ByteView packet) const;

 private:
  struct Entry {
    std::unique_ptr<SrtpSession> session;
    std::uint64_t last_use = 0;
  };

  Secret secret_;
  std::size_t most_keys_;
  std::map<Secret::KeyName, Entry> keys_;
  std::uint64_t uses_ = 0;
};

}  // namespace triage::link
