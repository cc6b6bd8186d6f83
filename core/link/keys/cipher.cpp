#include "core/link/keys/cipher.hpp"

namespace triage::link {
namespace {

// Besides one for each peer, since a peer's old key is still in use just after it takes a new one.
constexpr std::size_t kSpareKeys = 16;

}  // namespace

Cipher::Cipher(const std::optional<Secret>& secret, Entropy& entropy, std::size_t most_peers,
               Warn warn)
    : warn_(std::move(warn)) {
  if (secret) {
    encryptor_.emplace(*secret, entropy);
    decryptor_.emplace(*secret, most_peers + kSpareKeys);
  }
}

bool Cipher::open(wire::Packet& packet, const Decryptor::Filter& admits) {
  if (!fits(packet)) {
    if (warn_ && check_.is_proven_by(packet)) {
      std::exchange(warn_, nullptr)(explain_mismatch(packet));
    }
    return false;
  }
  check_.note_fit();
  return !decryptor_ || decryptor_->decrypt(packet, admits);
}

bool Cipher::fits(const wire::Packet& packet) const {
  return decryptor_ ? decryptor_->knows_key_of(packet) : !looks_encrypted(packet);
}

const char* Cipher::explain_mismatch(const wire::Packet& packet) const {
  if (!decryptor_) {
    return "the packets are encrypted: set the sender's passphrase here too";
  }
  return looks_encrypted(packet) ? "the passphrase is wrong: set the same one at both ends"
                                 : "the packets are not encrypted: set the passphrase at both ends";
}

bool SessionCipher::open(wire::Packet& packet, Time now) {
  return cipher_.open(packet, [&](KeyId key) {
    // A probe has no timestamp to judge it by, and plays nothing.
    const bool is_probe =
        packet.path_tag() && packet.path_tag()->kind != wire::PathTag::Kind::kStream;
    return !is_guarded_ || is_probe || replays_.admits(packet, key, now);
  });
}

}  // namespace triage::link
