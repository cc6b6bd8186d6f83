#include "net/srtp.hpp"

#include <arpa/inet.h>
#include <sodium.h>
#include <srtp2/srtp.h>

#include <algorithm>
#include <set>

#include "core/base/big_endian.hpp"
#include "core/base/setting_error.hpp"
#include "core/rtp/wire/repair.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "core/rtp/wire/rtp.hpp"

namespace triage::udp {
namespace {

constexpr std::size_t kShortestPassphrase = 10;  // bytes, as in SRT
// The wire format fixes these three. The memory, in bytes, is what a small computer can spare.
constexpr Secret::Salt kFixedSalt = {'g', 's', 't', '-', 't', 'r', 'i', 'a',
                                     'g', 'e', ' ', 's', 'r', 't', 'p', '1'};
constexpr unsigned kPasses = 3;
constexpr std::size_t kHashMemory = 32 << 20;
// A start code, which no H.264 payload holds, and the version.
constexpr std::array<std::uint8_t, 4> kNamePrefix = {0, 0, 1, 1};
constexpr std::array<std::uint8_t, 4> kSessionNamePrefix = {0, 0, 1, 2};
constexpr std::size_t kCheckedPart = 12;  // of a name; its check follows
constexpr std::size_t kKeyAndSalt = 30;
// In packets: a second at 80 Mbit/s, so that reordering is not taken for a replay.
constexpr int kReplayWindow = 8192;
constexpr std::size_t kMostStreamsAKey = 144;  // SSRCs: twice those of the video and all tracks

void start_sodium() {
  if (sodium_init() < 0) {
    throw std::runtime_error("libsodium does not start");
  }
}

std::optional<Secret::KeyName> key_name_of(ByteView packet) {
  if (ByteCount::of(packet) < wire::kRtpHeaderSize + kSrtpTrailer) {
    return std::nullopt;
  }
  const ByteView prefix = packet.last(kSrtpTrailer.size()).first(kNamePrefix.size());
  if (!std::ranges::equal(prefix, kNamePrefix) && !std::ranges::equal(prefix, kSessionNamePrefix)) {
    return std::nullopt;
  }
  Secret::KeyName name{};
  std::ranges::copy(packet.last(kSrtpTrailer.size()).first(name.size()), name.begin());
  return name;
}

}  // namespace

// libsrtp's state for the streams under one key.
class SrtpSession {
 public:
  SrtpSession(srtp_ssrc_type_t direction, const Secret& secret, Secret::KeyName name) {
    // It reports a fault if another plugin has started it already.
    [[maybe_unused]] static const srtp_err_status_t kStarted = srtp_init();
    Bytes key = secret.key_for(name);
    srtp_master_key_t master = {key.data(), name.data(), static_cast<unsigned>(name.size())};
    srtp_master_key_t* masters = &master;
    srtp_policy_t policy = {
        .ssrc = {direction}, .keys = &masters, .num_master_keys = 1, .window_size = kReplayWindow};
    srtp_crypto_policy_set_rtp_default(&policy.rtp);
    srtp_crypto_policy_set_rtcp_default(&policy.rtcp);
    const srtp_err_status_t status = srtp_create(&session_, &policy);
    sodium_memzero(key.data(), key.size());
    if (status != srtp_err_status_ok) {
      throw std::runtime_error("libsrtp takes no key: its error is " + std::to_string(status));
    }
  }
  ~SrtpSession() { srtp_dealloc(session_); }
  SrtpSession(const SrtpSession&) = delete;
  SrtpSession& operator=(const SrtpSession&) = delete;

  bool protect(Bytes& packet) {
    int size = static_cast<int>(packet.size());
    packet.resize(packet.size() + SRTP_MAX_TRAILER_LEN + sizeof(std::uint32_t));
    const auto apply = wire::is_rtcp(packet) ? srtp_protect_rtcp_mki : srtp_protect_mki;
    const bool is_done = apply(session_, packet.data(), &size, 1, 0) == srtp_err_status_ok;
    packet.resize(size);
    return is_done;
  }

  std::optional<ByteView> unprotect(std::span<std::uint8_t> packet) {
    const bool is_rtcp = wire::is_rtcp(packet);
    const std::uint32_t ssrc = read_u32(packet, is_rtcp ? 4 : 8);
    int size = static_cast<int>(packet.size());
    const auto apply = is_rtcp ? srtp_unprotect_rtcp_mki : srtp_unprotect_mki;
    if (apply(session_, packet.data(), &size, 1) != srtp_err_status_ok) {
      return std::nullopt;
    }
    // libsrtp keeps a stream for each SSRC that it has authenticated, without bound.
    if (streams_.size() < kMostStreamsAKey) {
      streams_.insert(ssrc);
    } else if (!streams_.contains(ssrc)) {
      srtp_remove_stream(session_, htonl(ssrc));
    }
    return packet.first(size);
  }

 private:
  srtp_t session_ = nullptr;
  std::set<std::uint32_t> streams_;
};

bool looks_encrypted(ByteView packet) {
  if (!key_name_of(packet)) {
    return false;
  }
  // Plain parity can hold any bytes, but has a checksum.
  const std::optional<wire::RtpPacket> rtp = wire::parse_rtp(packet);
  return !rtp || rtp->header.payload_type != wire::kDefaultRepairPayloadType ||
         !wire::parse_repair(rtp->payload);
}

bool has_session_key(ByteView packet) {
  const std::optional<Secret::KeyName> name = key_name_of(packet);
  return name && std::equal(kSessionNamePrefix.begin(), kSessionNamePrefix.end(), name->begin());
}

void fill_at_random(std::span<std::uint8_t> bytes) {
  start_sodium();
  randombytes_buf(bytes.data(), bytes.size());
}

std::uint64_t random_token() {
  std::array<std::uint8_t, sizeof(std::uint64_t)> bytes{};
  fill_at_random(bytes);
  return read_u64(bytes, 0);
}

void Secret::validate(const std::string& passphrase) {
  if (passphrase.size() < kShortestPassphrase) {
    throw SettingError("the passphrase is too short: use " + std::to_string(kShortestPassphrase) +
                       " characters or more");
  }
}

Secret::Secret(const std::string& passphrase) : Secret(passphrase, kFixedSalt) {}

Secret::Secret(const std::string& passphrase, const Salt& salt) {
  static_assert(sizeof salt == crypto_pwhash_SALTBYTES);
  validate(passphrase);
  start_sodium();
  if (crypto_pwhash(master_.data(), master_.size(), passphrase.data(), passphrase.size(),
                    salt.data(), kPasses, kHashMemory, crypto_pwhash_ALG_ARGON2ID13) != 0) {
    throw std::runtime_error("deriving the key from the passphrase needs 32 MB of free memory");
  }
}

Secret::~Secret() {
  sodium_memzero(master_.data(), master_.size());
}

Secret::KeyName Secret::make_name() const {
  KeyName name{};
  fill_at_random(name);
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

Encryptor::Encryptor(const Secret& secret) : secret_(secret) {
  renew();
}

Encryptor::~Encryptor() = default;

bool Encryptor::encrypt(Bytes& packet) {
  // Within a quarter of the numbers, any two are near enough for SRTP to tell their order.
  constexpr int kQuarterShift = 14;
  if (!wire::is_rtcp(packet)) {
    const wire::RtpHeader header = wire::parse_rtp(packet).value().header;
    const auto known = latest_.find(header.ssrc);
    if (known == latest_.end() ? latest_.size() == kMostStreamsAKey / 2
                               : header.sequence <= known->second ||
                                     (header.sequence ^ known->second) >> kQuarterShift != 0) {
      renew();
    }
    latest_[header.ssrc] = header.sequence;
  }
  return session_->protect(packet);
}

void Encryptor::renew() {
  session_ = std::make_unique<SrtpSession>(ssrc_any_outbound, secret_, secret_.make_name());
  latest_.clear();
}

Decryptor::Decryptor(const Secret& secret, std::size_t most_keys)
    : secret_(secret), most_keys_(most_keys) {}

Decryptor::~Decryptor() = default;

bool Decryptor::knows_key_of(ByteView packet) const {
  const std::optional<Secret::KeyName> name = key_name_of(packet);
  return name && (keys_.contains(*name) || secret_.knows(*name));
}

std::optional<ByteView> Decryptor::decrypt(std::span<std::uint8_t> packet, const Filter& admits) {
  if (!knows_key_of(packet)) {
    return std::nullopt;
  }
  const auto [entry, is_new] = keys_.try_emplace(*key_name_of(packet));
  if (is_new) {
    entry->second.session = std::make_unique<SrtpSession>(ssrc_any_inbound, secret_, entry->first);
  }
  std::optional<ByteView> plain = entry->second.session->unprotect(packet);
  if (plain && admits && !admits(*plain, read_u64(entry->first, kNamePrefix.size()))) {
    plain.reset();
  }
  // A key that has opened nothing is the first to go.
  entry->second.last_use = plain ? ++uses_ : entry->second.last_use;
  if (keys_.size() > most_keys_) {
    keys_.erase(
        std::ranges::min_element(keys_, {}, [](const auto& key) { return key.second.last_use; }));
  }
  return plain;
}

}  // namespace triage::udp
