// SRTP under a passphrase. docs/wire-format.md is the specification.
#pragma once

#include <array>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "core/base/bytes.hpp"

namespace triage::udp {

// What encryption adds to an RTP packet: the key's name and the authentication tag.
constexpr ByteCount kSrtpTrailer(26);

// Whether a packet is encrypted by Triage, under any passphrase.
bool looks_encrypted(ByteView packet);
// Whether its key is one of a connection.
bool has_session_key(ByteView packet);

// Fills `bytes` from the system's source of secrets.
void fill_at_random(std::span<std::uint8_t> bytes);
std::uint64_t random_token();

// What a passphrase comes to. Each key is derived from it and from a name that packets carry.
class Secret {
 public:
  using KeyName = std::array<std::uint8_t, 16>;
  using Salt = std::array<std::uint8_t, 16>;
  using Proof = std::array<std::uint8_t, 16>;

  // Throws SettingError for a passphrase that is too short, as the next two do.
  static void validate(const std::string& passphrase);
  // Both are slow on purpose. The first has the fixed salt of streams that come without a call.
  explicit Secret(const std::string& passphrase);
  Secret(const std::string& passphrase, const Salt& salt);
  Secret(const Secret&) = default;
  Secret& operator=(const Secret&) = default;
  ~Secret();

  KeyName make_name() const;
  // Whether the name was made under this passphrase.
  bool knows(const KeyName& name) const;
  Bytes key_for(const KeyName& name) const;
  Proof proof_of(ByteView message) const;
  // For one connection, from a random number of each end.
  Secret for_session(std::uint64_t call_id, std::uint64_t nonce) const;

 private:
  Bytes hash(char purpose, ByteView text) const;

  std::array<std::uint8_t, 32> master_{};
  bool is_of_session_ = false;
};

class SrtpSession;

// It takes a new key at its start and before any sequence number wraps. So no key stream is used
// twice, and a receiver that joins late needs no rollover count.
class Encryptor {
 public:
  explicit Encryptor(const Secret& secret);
  ~Encryptor();

  // In place. Returns whether the packet may be sent.
  bool encrypt(Bytes& packet);

 private:
  void renew();

  Secret secret_;
  std::unique_ptr<SrtpSession> session_;
  std::map<std::uint32_t, std::uint16_t> latest_;  // sequence number under this key, by SSRC
};

class Decryptor {
 public:
  // Past `most_keys`, the one that was longest unused is forgotten.
  Decryptor(const Secret& secret, std::size_t most_keys);
  ~Decryptor();

  // Judges an authentic packet, given the random part of its key's name.
  using Filter = std::function<bool(ByteView plain, std::uint64_t key)>;

  // In place. Nothing for a packet that fails authentication, came before or is refused by the
  // filter. A refused packet's key pushes out no other.
  std::optional<ByteView> decrypt(std::span<std::uint8_t> packet, const Filter& admits = {});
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

}  // namespace triage::udp
