// From a passphrase to keys and proofs. docs/wire-format.md is the specification.
#pragma once

#include <optional>
#include <string>

#include "core/link/keys/entropy.hpp"

namespace triage::link {

// What a passphrase comes to. Each key is derived from it and from a name that packets carry.
class Secret {
 public:
  using Master = std::array<std::uint8_t, 32>;
  using KeyName = std::array<std::uint8_t, 16>;
  using Salt = std::array<std::uint8_t, 16>;
  using Proof = std::array<std::uint8_t, 16>;

  // Of streams that come without a call.
  static constexpr Salt kFixedSalt = {'g', 's', 't', '-', 't', 'r', 'i', 'a',
                                      'g', 'e', ' ', 's', 'r', 't', 'p', '1'};
  // How a key's name begins: a start code, which no H.264 payload holds, and the kind of secret.
  static constexpr std::array<std::uint8_t, 4> kNamePrefix = {0, 0, 1, 1};
  static constexpr std::array<std::uint8_t, 4> kSessionNamePrefix = {0, 0, 1, 2};

  // Throws SettingError for a passphrase that is too short, as the next does.
  static void validate(const std::string& passphrase);
  // Slow on purpose: it takes 32 MB and a tenth of a second.
  explicit Secret(const std::string& passphrase, const Salt& salt = kFixedSalt);
  explicit Secret(const Master& master) : master_(master) {}
  Secret(const Secret&) = default;
  Secret& operator=(const Secret&) = default;
  ~Secret();

  KeyName make_name(Entropy& entropy) const;
  // Whether the name was made under this passphrase.
  bool knows(const KeyName& name) const;
  Bytes key_for(const KeyName& name) const;
  Proof proof_of(ByteView message) const;
  // For one connection, from a random number of each end.
  Secret for_session(std::uint64_t call_id, std::uint64_t nonce) const;

 private:
  Bytes hash(char purpose, ByteView text) const;

  Master master_{};
  bool is_of_session_ = false;
};

// Hashes passphrases away from the thread that moves packets, and remembers the results.
class Keyring {
 public:
  virtual ~Keyring() = default;
  // Nothing until it is ready: ask again.
  virtual std::optional<Secret> find(const std::string& passphrase, const Secret::Salt& salt) = 0;
  virtual Secret wait_for(const std::string& passphrase, const Secret::Salt& salt) = 0;

  // Of streams that come without a call. It waits, so it is for an end that is being made.
  std::optional<Secret> fixed_secret(const std::string& passphrase) {
    return passphrase.empty() ? std::nullopt
                              : std::optional(wait_for(passphrase, Secret::kFixedSalt));
  }
};

}  // namespace triage::link
