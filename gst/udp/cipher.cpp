#include "gst/udp/cipher.hpp"

#include <sodium.h>

#include <algorithm>
#include <utility>

#include "core/base/big_endian.hpp"
#include "core/base/setting_error.hpp"
#include "core/wire/repair.hpp"
#include "core/wire/rtp.hpp"
#include "gst/udp/rtcp.hpp"

namespace triage::udp {
namespace {

constexpr const char* kPackage = "gstreamer1.0-plugins-bad";
constexpr std::size_t kShortestPassphrase = 10;
constexpr std::array<std::uint8_t, crypto_pwhash_SALTBYTES + 1> kSalt = {"gst-triage srtp1"};
constexpr unsigned kPasses = 3;
constexpr std::size_t kHashMemory = 32 << 20;
// A start code, which no H.264 payload holds, and the version.
constexpr std::array<std::uint8_t, 4> kNamePrefix = {0, 0, 1, 1};
constexpr std::size_t kCheckedPart = 12;  // of a name; its check follows
constexpr std::size_t kKeyAndSalt = 30;
constexpr int kReplayWindow = 8192;
constexpr std::size_t kMostStreamsAKey = 64;

void start_sodium() {
  if (sodium_init() < 0) {
    throw std::runtime_error("libsodium does not start");
  }
}

std::optional<Secret::KeyName> key_name_of(ByteView packet) {
  if (ByteCount::of(packet) < wire::kRtpHeaderSize + kSrtpTrailer ||
      !std::ranges::equal(packet.last(kSrtpTrailer.size()).first(kNamePrefix.size()),
                          kNamePrefix)) {
    return std::nullopt;
  }
  Secret::KeyName name{};
  std::ranges::copy(packet.last(kSrtpTrailer.size()).first(name.size()), name.begin());
  return name;
}

}  // namespace

// srtpenc or srtpdec under one key.
class KeyedStage {
 public:
  enum class Job { kEncrypt, kDecrypt };

  KeyedStage(Job job, const Secret& secret, const Secret::KeyName& name)
      : stage_(job == Job::kEncrypt ? "srtpenc" : "srtpdec", kPackage) {
    const gst::BufferPtr key = secret.key_for(name);
    const gst::BufferPtr mki(gst_buffer_new_memdup(name.data(), name.size()));
    job == Job::kEncrypt ? set_up_encryption(key.get(), mki.get())
                         : set_up_decryption(key.get(), mki.get());
    stage_.start();
  }

  gst::BufferPtr process(gst::BufferPtr packet) {
    GstPad* pad = is_rtcp(gst::MappedBuffer(packet.get()).bytes()) ? rtcp_ : rtp_;
    gst_pad_push(pad, packet.release());
    return std::move(result_);
  }

  // srtpdec keeps a stream for each SSRC that it is shown, forged or not.
  void forget_stream(std::uint32_t ssrc) {
    g_signal_emit_by_name(stage_.element(), "remove-key", ssrc);
  }

  std::vector<std::uint32_t> proven_streams;

 private:
  void collect(const char* pad) {
    stage_.add_output(pad, [this](gst::BufferPtr packet) { result_ = std::move(packet); });
  }

  void set_up_encryption(GstBuffer* key, GstBuffer* mki) {
    g_object_set(stage_.element(), "key", key, "mki", mki, nullptr);
    rtp_ = stage_.add_input("rtp_sink_0", "application/x-rtp");
    rtcp_ = stage_.add_input("rtcp_sink_0", "application/x-rtcp");
    collect("rtp_src_0");
    collect("rtcp_src_0");
  }

  void set_up_decryption(GstBuffer* key, GstBuffer* mki) {
    key_caps_.reset(
        gst_caps_from_string("application/x-srtp, srtp-cipher=aes-128-icm, srtp-auth=hmac-sha1-80, "
                             "srtcp-cipher=aes-128-icm, srtcp-auth=hmac-sha1-80"));
    gst_caps_set_simple(key_caps_.get(), "srtp-key", GST_TYPE_BUFFER, key, "mki", GST_TYPE_BUFFER,
                        mki, nullptr);
    g_object_set(stage_.element(), "replay-window-size", kReplayWindow, nullptr);
    g_signal_connect(stage_.element(), "request-key", G_CALLBACK(give_key), key_caps_.get());
    rtp_ = stage_.add_input("rtp_sink", "application/x-srtp");
    rtcp_ = stage_.add_input("rtcp_sink", "application/x-srtcp");
    collect("rtp_src");
    collect("rtcp_src");
  }

  static GstCaps* give_key(GstElement* /*decoder*/, guint /*ssrc*/, GstCaps* caps) {
    return gst_caps_ref(caps);
  }

  gst::CapsPtr key_caps_;
  gst::BufferPtr result_;
  GstPad* rtp_ = nullptr;
  GstPad* rtcp_ = nullptr;
  Stage stage_;
};

bool looks_encrypted(ByteView packet) {
  if (!key_name_of(packet)) {
    return false;
  }
  // Plain parity can hold any bytes, but has a checksum.
  const std::optional<wire::RtpPacket> rtp = wire::parse_rtp(packet);
  return !rtp || rtp->header.payload_type != wire::kDefaultRepairPayloadType ||
         !wire::is_sealed(rtp->payload);
}

void fill_at_random(std::span<std::uint8_t> bytes) {
  start_sodium();
  randombytes_buf(bytes.data(), bytes.size());
}

Secret::Secret(const std::string& passphrase) {
  if (passphrase.size() < kShortestPassphrase) {
    throw SettingError("the passphrase is too short: use " + std::to_string(kShortestPassphrase) +
                       " characters or more");
  }
  start_sodium();
  if (crypto_pwhash(master_.data(), master_.size(), passphrase.data(), passphrase.size(),
                    kSalt.data(), kPasses, kHashMemory, crypto_pwhash_ALG_ARGON2ID13) != 0) {
    throw std::runtime_error("deriving the key from the passphrase needs 32 MB of free memory");
  }
}

Secret::~Secret() {
  sodium_memzero(master_.data(), master_.size());
}

Secret::KeyName Secret::make_name() const {
  KeyName name{};
  fill_at_random(name);
  std::ranges::copy(kNamePrefix, name.begin());
  std::copy_n(hash('n', ByteView(name).first(kCheckedPart)).begin(), name.size() - kCheckedPart,
              name.begin() + kCheckedPart);
  return name;
}

bool Secret::knows(const KeyName& name) const {
  return sodium_memcmp(hash('n', ByteView(name).first(kCheckedPart)).data(), &name[kCheckedPart],
                       name.size() - kCheckedPart) == 0;
}

gst::BufferPtr Secret::key_for(const KeyName& name) const {
  return gst::make_buffer(to_bytes(ByteView(hash('k', name)).first(kKeyAndSalt)));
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

gst::BufferPtr Encryptor::encrypt(gst::BufferPtr packet) {
  // Within a quarter of the numbers, any two are near enough for SRTP to tell their order.
  constexpr int kQuarterShift = 14;
  if (const gst::MappedBuffer mapped(packet.get()); !is_rtcp(mapped.bytes())) {
    const wire::RtpHeader header = wire::parse_rtp(mapped.bytes()).value().header;
    const auto known = latest_.find(header.ssrc);
    if (known == latest_.end() ? latest_.size() == kMostStreamsAKey / 2
                               : header.sequence <= known->second ||
                                     (header.sequence ^ known->second) >> kQuarterShift != 0) {
      renew();
    }
    latest_[header.ssrc] = header.sequence;
  }
  return stage_->process(std::move(packet));
}

void Encryptor::renew() {
  stage_ = std::make_unique<KeyedStage>(KeyedStage::Job::kEncrypt, secret_, secret_.make_name());
  latest_.clear();
}

Decryptor::Decryptor(const Secret& secret, std::size_t most_keys)
    : secret_(secret), most_keys_(most_keys) {
  const Stage is_installed("srtpdec", kPackage);
}

Decryptor::~Decryptor() = default;

bool Decryptor::knows_key_of(ByteView packet) const {
  const std::optional<Secret::KeyName> name = key_name_of(packet);
  return name && (keys_.contains(*name) || secret_.knows(*name));
}

gst::BufferPtr Decryptor::decrypt(gst::BufferPtr packet) {
  Secret::KeyName name{};
  std::uint32_t ssrc = 0;
  if (const gst::MappedBuffer mapped(packet.get()); knows_key_of(mapped.bytes())) {
    name = *key_name_of(mapped.bytes());
    ssrc = read_u32(mapped.bytes(), is_rtcp(mapped.bytes()) ? 4 : 8);
  } else {
    return nullptr;
  }
  const auto [entry, is_new] = keys_.try_emplace(name);
  if (is_new) {
    entry->second.stage = std::make_unique<KeyedStage>(KeyedStage::Job::kDecrypt, secret_, name);
  }
  KeyedStage& stage = *entry->second.stage;
  gst::BufferPtr plain = stage.process(std::move(packet));
  if (std::ranges::count(stage.proven_streams, ssrc) == 0) {
    if (plain && stage.proven_streams.size() < kMostStreamsAKey) {
      stage.proven_streams.push_back(ssrc);
    } else {
      stage.forget_stream(ssrc);
    }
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
