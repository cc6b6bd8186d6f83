#include "net/cipher.hpp"

#include <utility>

namespace triage::udp {
namespace {

// Besides one for each peer, since a peer's old key is still in use just after it takes a new one.
constexpr std::size_t kSpareKeys = 16;
// In datagrams. A stray one is no sign of a wrong setting.
constexpr int kMismatchesBeforeWarning = 5;

}  // namespace

Cipher::Cipher(const std::optional<Secret>& secret, std::size_t most_peers, Warn warn)
    : warn_(std::move(warn)) {
  if (secret) {
    encryptor_.emplace(*secret);
    decryptor_.emplace(*secret, most_peers + kSpareKeys);
  }
}

std::optional<ByteView> Cipher::open(const Message& message, const Decryptor::Filter& admits) {
  const char* mismatch = find_mismatch(message.bytes);
  if (mismatch == nullptr) {
    const auto plain = decryptor_ ? decryptor_->decrypt(message.bytes, admits) : message.bytes;
    mismatches_in_a_row_ = plain ? 0 : mismatches_in_a_row_;
    return plain;
  }
  // The keys of a connection that this end has forgotten say nothing of the passphrase.
  if (warn_ && !has_session_key(message.bytes) &&
      ++mismatches_in_a_row_ == kMismatchesBeforeWarning) {
    std::exchange(warn_, nullptr)(mismatch);
  }
  return std::nullopt;
}

const char* Cipher::find_mismatch(ByteView datagram) const {
  if (!decryptor_) {
    return looks_encrypted(datagram)
               ? "the packets are encrypted: set the sender's passphrase here too"
               : nullptr;
  }
  if (decryptor_->knows_key_of(datagram)) {
    return nullptr;
  }
  return looks_encrypted(datagram)
             ? "the passphrase is wrong: set the same one at both ends"
             : "the packets are not encrypted: set the passphrase at both ends";
}

std::optional<ByteView> SessionCipher::open(const Message& message) {
  return cipher_.open(message, [this, &message](ByteView plain, KeyId key) {
    // A probe has no timestamp to judge it by, and plays nothing.
    const bool is_probe =
        wire::find_path_tag(plain).value_or(wire::PathTag()).kind != wire::PathTag::Kind::kStream;
    return role_ == Role::kSender || is_probe || replays_.admits(plain, key, message.arrival);
  });
}

}  // namespace triage::udp
