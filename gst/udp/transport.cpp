#include "gst/udp/transport.hpp"

#include <utility>

namespace triage::udp {
namespace {

// Besides one for each peer, since a peer's old key is still in use just after it takes a new one.
constexpr std::size_t kSpareKeys = 16;
// In datagrams. A stray one is no sign of a wrong setting.
constexpr int kMismatchesBeforeWarning = 5;
// Datagrams that are read at one time, so that a flood keeps no deadline waiting for long.
constexpr int kLongestRead = 64;
// In bytes. The sender adds no picture to a backlog, so it needs room for one and its repair.
constexpr std::size_t kLongestBacklog = 16 << 20;

}  // namespace

Transport::Transport(Socket socket, const LinkOptions& link, std::size_t most_peers,
                     Listener listener)
    : socket_(std::move(socket)), listener_(std::move(listener)), warn_(link.warn), log_(link.log) {
  if (link.secret) {
    encryptor_.emplace(*link.secret);
    decryptor_.emplace(*link.secret, most_peers + kSpareKeys);
  }
}

void Transport::send(Bytes datagram, const wire::Address& to) {
  const std::lock_guard lock(sending_);
  if (backlog_bytes_ > kLongestBacklog || (encryptor_ && !encryptor_->encrypt(datagram)) ||
      (backlog_.empty() && socket_.try_send(datagram, to))) {
    return;
  }
  if (backlog_.empty()) {
    log_.change("the socket is full: the uplink is slower than the stream, so packets wait");
  }
  backlog_bytes_ += datagram.size();
  backlog_.emplace_back(std::move(datagram), to);
}

void Transport::send_backlog() {
  const std::lock_guard lock(sending_);
  while (!backlog_.empty() && socket_.try_send(backlog_.front().first, backlog_.front().second)) {
    backlog_bytes_ -= backlog_.front().first.size();
    backlog_.pop_front();
  }
}

void Transport::receive() {
  for (int count = 0; count < kLongestRead; ++count) {
    const std::optional<UdpSocket::Received> received = socket_.try_receive();
    if (!received) {
      return;
    }
    if (const std::optional<ByteView> plain = authenticate(received->bytes)) {
      mismatches_in_a_row_ = 0;
      listener_(*plain, received->from);
    } else {
      ++unauthenticated_;
    }
  }
}

std::optional<ByteView> Transport::authenticate(std::span<std::uint8_t> datagram) {
  const char* mismatch = find_mismatch(datagram);
  if (mismatch == nullptr) {
    return decryptor_ ? decryptor_->decrypt(datagram) : datagram;
  }
  if (!has_warned_ && ++mismatches_in_a_row_ == kMismatchesBeforeWarning && warn_) {
    has_warned_ = true;
    warn_(mismatch);
  }
  return std::nullopt;
}

const char* Transport::find_mismatch(ByteView datagram) const {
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

}  // namespace triage::udp
