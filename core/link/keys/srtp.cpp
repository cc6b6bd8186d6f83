#include "core/link/keys/srtp.hpp"

#include <arpa/inet.h>
#include <sodium.h>
#include <srtp2/srtp.h>

#include <algorithm>
#include <set>
#include <stdexcept>

#include "core/rtp/wire/repair.hpp"

namespace triage::link {
namespace {

// In packets: a second at 80 Mbit/s, so that reordering is not taken for a replay.
constexpr int kReplayWindow = 8192;
constexpr std::size_t kMostStreamsAKey = 144;  // SSRCs: twice those of the video and all tracks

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

  bool protect(wire::Packet& packet) {
    constexpr std::size_t kRoom = SRTP_MAX_TRAILER_LEN + sizeof(std::uint32_t);
    const auto apply = packet.is_rtcp() ? srtp_protect_rtcp_mki : srtp_protect_mki;
    int size = static_cast<int>(packet.size());
    return packet.transform(kRoom, [&](std::span<std::uint8_t> bytes) {
      return size_after(apply(session_, bytes.data(), &size, 1, 0), size);
    });
  }

  bool unprotect(wire::Packet& packet) {
    const std::uint32_t ssrc = read_u32(packet, packet.is_rtcp() ? 4 : 8);
    const auto apply = packet.is_rtcp() ? srtp_unprotect_rtcp_mki : srtp_unprotect_mki;
    int size = static_cast<int>(packet.size());
    const bool is_authentic = packet.transform(0, [&](std::span<std::uint8_t> bytes) {
      return size_after(apply(session_, bytes.data(), &size, 1), size);
    });
    if (!is_authentic) {
      return false;
    }
    // libsrtp keeps a stream for each SSRC that it has authenticated, without bound.
    if (streams_.size() < kMostStreamsAKey) {
      streams_.insert(ssrc);
    } else if (!streams_.contains(ssrc)) {
      srtp_remove_stream(session_, htonl(ssrc));
    }
    return true;
  }

 private:
  static std::optional<std::size_t> size_after(srtp_err_status_t status, const int& size) {
    return status == srtp_err_status_ok ? std::optional<std::size_t>(size) : std::nullopt;
  }

  srtp_t session_ = nullptr;
  std::set<std::uint32_t> streams_;
};

std::optional<Secret::KeyName> key_name_of(ByteView packet) {
  if (ByteCount::of(packet) < wire::kRtpHeaderSize + kSrtpTrailer) {
    return std::nullopt;
  }
  const ByteView prefix = packet.last(kSrtpTrailer.size()).first(Secret::kNamePrefix.size());
  if (!std::ranges::equal(prefix, Secret::kNamePrefix) &&
      !std::ranges::equal(prefix, Secret::kSessionNamePrefix)) {
    return std::nullopt;
  }
  Secret::KeyName name{};
  std::ranges::copy(packet.last(kSrtpTrailer.size()).first(name.size()), name.begin());
  return name;
}

bool looks_encrypted(const wire::Packet& packet) {
  if (!key_name_of(packet)) {
    return false;
  }
  // Plain parity can hold any bytes, but has a checksum.
  const std::optional<wire::RtpPacket>& rtp = packet.rtp();
  return !rtp || rtp->header.payload_type != wire::kDefaultRepairPayloadType ||
         !wire::parse_repair(rtp->payload);
}

Encryptor::Encryptor(const Secret& secret, Entropy& entropy) : secret_(secret), entropy_(entropy) {
  renew();
}

Encryptor::~Encryptor() = default;

bool Encryptor::encrypt(wire::Packet& packet) {
  // Within a quarter of the numbers, any two are near enough for SRTP to tell their order.
  constexpr int kQuarterShift = 14;
  if (!packet.is_rtcp()) {
    const wire::RtpHeader header = packet.rtp().value().header;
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
  session_ = std::make_unique<SrtpSession>(ssrc_any_outbound, secret_, secret_.make_name(entropy_));
  latest_.clear();
}

Decryptor::Decryptor(const Secret& secret, std::size_t most_keys)
    : secret_(secret), most_keys_(most_keys) {}

Decryptor::~Decryptor() = default;

bool Decryptor::knows_key_of(ByteView packet) const {
  const std::optional<Secret::KeyName> name = key_name_of(packet);
  return name && (keys_.contains(*name) || secret_.knows(*name));
}

bool Decryptor::decrypt(wire::Packet& packet, const Filter& admits) {
  if (!knows_key_of(packet)) {
    return false;
  }
  const auto [entry, is_new] = keys_.try_emplace(*key_name_of(packet));
  if (is_new) {
    entry->second.session = std::make_unique<SrtpSession>(ssrc_any_inbound, secret_, entry->first);
  }
  const bool is_open = entry->second.session->unprotect(packet) &&
                       (!admits || admits(read_u64(entry->first, Secret::kNamePrefix.size())));
  // A key that has opened nothing is the first to go.
  entry->second.last_use = is_open ? ++uses_ : entry->second.last_use;
  if (keys_.size() > most_keys_) {
    keys_.erase(
        std::ranges::min_element(keys_, {}, [](const auto& key) { return key.second.last_use; }));
  }
  return is_open;
}

}  // namespace triage::link
