#include "core/link/keys/secret.hpp"

#include <sodium.h>

#include <algorithm>

#include "core/base/setting_error.hpp"

namespace triage::link {
namespace {

constexpr std::size_t kShortestPassphrase = 10;  // bytes, as in SRT
// The wire format fixes these two. The memory, in bytes, is what a small computer can spare.
constexpr unsigned kPasses = 3;
constexpr std::size_t kHashMemory = 32 << 20;
constexpr std::size_t kCheckedPart = 12;  // of a name; its check follows
constexpr std::size_t kKeyAndSalt = 30;

}  // namespace

void Secret::validate(const std::string& passphrase) {
  if (passphrase.size() < kShortestPassphrase) {
    throw SettingError("the passphrase is too short: use " + std::to_string(kShortestPassphrase) +
                       " characters or more");
  }
}

Secret::Secret(const std::string& passphrase, const Salt& salt) {
  static_assert(sizeof salt == crypto_pwhash_SALTBYTES);
  validate(passphrase);
  if (sodium_init() < 0 ||
      crypto_pwhash(master_.data(), master_.size(), passphrase.data(), passphrase.size(),
                    salt.data(), kPasses, kHashMemory, crypto_pwhash_ALG_ARGON2ID13) != 0) {
    throw std::runtime_error("deriving the key from the passphrase needs 32 MB of free memory");
  }
}

Secret::~Secret() {
  sodium_memzero(master_.data(), master_.size());
}

Secret::KeyName Secret::make_name(Entropy& entropy) const {
  KeyName name{};
  entropy.fill(name);
  std::ranges::copy(is_of_session_ ? kSessionNamePrefix : kNamePrefix, name.begin());
  std::copy_n(hash('n', ByteView(name).first(kCheckedPart)).begin(), name.size() - kCheckedPart,
              name.begin() + kCheckedPart);
  return name;
}

bool Secret::knows(const KeyName& name) const {
  return sodium_memcmp(hash('n', ByteView(name).first(kCheckedPart)).data(), &name[kCheckedPart],
                       name.size() - kCheckedPart) == 0;
}

Bytes Secret::key_for(const KeyName& name) const {
  return to_bytes(ByteView(hash('k', name)).first(kKeyAndSalt));
}

Secret::Proof Secret::proof_of(ByteView message) const {
  Proof proof{};
  std::copy_n(hash('p', message).begin(), proof.size(), proof.begin());
  return proof;
}

Secret Secret::for_session(std::uint64_t call_id, std::uint64_t nonce) const {
  Bytes numbers;
  append_u64(numbers, call_id);
  append_u64(numbers, nonce);
  Secret session = *this;
  std::ranges::copy(hash('s', numbers), session.master_.begin());
  session.is_of_session_ = true;
  return session;
}

Bytes Secret::hash(char purpose, ByteView text) const {
  Bytes input(1 + text.size(), purpose);
  std::ranges::copy(text, input.begin() + 1);
  Bytes output(crypto_generichash_BYTES);
  crypto_generichash(output.data(), output.size(), input.data(), input.size(), master_.data(),
                     master_.size());
  return output;
}

}  // namespace triage::link
