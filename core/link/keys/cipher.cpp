#include "core/link/keys/cipher.hpp"

namespace triage::link {
namespace {

// Besides one for each peer, since a peer's old key is still in use just after it takes a new one.
constexpr std::size_t kSpareKeys = 16;
// In datagrams. A stray one is no sign of a wrong setting.
constexpr int kMismatchesBeforeWarning = 5;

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
  const char* mismatch = find_mismatch(packet);
  if (mismatch == nullptr) {
    const bool is_open = !decryptor_ || decryptor_->decrypt(packet, admits);
    mismatches_in_a_row_ = is_open ? 0 : mismatches_in_a_row_;
    return is_open;
  }
  // The keys of a connection that this end has forgotten say nothing of the passphrase.
  if (warn_ && !has_session_key(packet) && ++mismatches_in_a_row_ == kMismatchesBeforeWarning) {
    std::exchange(warn_, nullptr)(mismatch);
  }
  return false;
}

const char* Cipher::find_mismatch(const wire::Packet& packet) const {
  if (!decryptor_) {
    return looks_encrypted(packet)
               ? "the packets are encrypted: set the sender's passphrase here too"
               : nullptr;
  }
  if (decryptor_->knows_key_of(packet)) {
    return nullptr;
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
