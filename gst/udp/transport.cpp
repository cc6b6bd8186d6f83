#include "gst/udp/transport.hpp"

#include <utility>

#include "gst/system/gst_handles.hpp"

namespace triage::udp {
namespace {

// Besides one for each peer, since a peer's old key is still in use just after it takes a new one.
constexpr std::size_t kSpareKeys = 16;
// In datagrams. A stray one is no sign of a wrong setting.
constexpr int kMismatchesBeforeWarning = 5;
// In bytes. The sender adds no picture to a backlog, so it needs room for one and its repair.
constexpr std::size_t kLongestBacklog = 16 << 20;

const char* cure_for(int error) {
  switch (error) {
    case EMSGSIZE:
      return "lower mtu";
    case EPERM:
    case EACCES:
      return "let UDP to that address through this machine's firewall and routes";
    case EAFNOSUPPORT:
      return "turn on IPv6, or give an IPv4 address";
    default:
      return "check the address, and that this machine's network is up and has a route to it";
  }
}

std::string describe_refusal(int error, const wire::Address& to) {
  const auto host = to_inet_address(to, is_ipv4(to) ? G_SOCKET_FAMILY_IPV4 : G_SOCKET_FAMILY_IPV6);
  const gst::GlibPtr<char> text(g_inet_address_to_string(host.get()));
  return "cannot send to " + Uri{text.get(), to.port}.host_and_port() + " (" + g_strerror(error) +
         "), so packets are lost until that ends: " + cure_for(error);
}

}  // namespace

Transport::Transport(Socket socket, const LinkOptions& link, std::size_t most_peers,
                     Listener listener, Filter filter)
    : socket_(std::move(socket)),
      listener_(std::move(listener)),
      filter_(std::move(filter)),
      most_callers_(most_peers + kSpareKeys),
      warn_(link.warn),
      log_(link.log) {
  if (link.secret) {
    encryptor_.emplace(*link.secret);
    decryptor_.emplace(*link.secret, most_peers + kSpareKeys);
  }
}

void Transport::send(Bytes datagram, const wire::Address& to,
                     const std::optional<wire::Address>& source) {
  Waiting waiting = {std::move(datagram), to, source};
  const std::lock_guard lock(sending_);
  if (backlog_bytes_ > kLongestBacklog || (encryptor_ && !encryptor_->encrypt(waiting.datagram)) ||
      (backlog_.empty() && try_send(waiting))) {
    return;
  }
  if (backlog_.empty()) {
    log_.change("the socket is full: the uplink is slower than the stream, so packets wait");
  }
  backlog_bytes_ += waiting.datagram.size();
  backlog_.push_back(std::move(waiting));
}

void Transport::answer(Bytes datagram, const wire::Address& to) {
  const auto known = called_.find(to);
  send(std::move(datagram), to,
       known == called_.end() ? std::nullopt : std::optional(known->second));
}

void Transport::fetch() {
  if (!fetched_) {
    fetched_ = socket_.try_receive();
  }
}

void Transport::deliver() {
  const Message message = std::exchange(fetched_, std::nullopt).value();
  note_caller(message);
  if (const std::optional<ByteView> plain = authenticate(message)) {
    mismatches_in_a_row_ = 0;
    listener_(*plain, message.from, message.arrival);
  } else {
    ++unauthenticated_;
  }
}

void Transport::send_backlog() {
  const std::lock_guard lock(sending_);
  while (!backlog_.empty() && try_send(backlog_.front())) {
    backlog_bytes_ -= backlog_.front().datagram.size();
    backlog_.pop_front();
  }
}

void Transport::report_refusal() {
  if (has_refusal_ && !std::exchange(has_reported_refusal_, true) && warn_) {
    warn_(refusal_);
  }
}

// A caller that strangers have pushed out is back with its next datagram.
void Transport::note_caller(const Message& message) {
  if (!message.called) {
    return;
  }
  if (called_.size() >= most_callers_ && !called_.contains(message.from)) {
    called_.erase(called_.begin());
  }
  called_[message.from] = *message.called;
}

bool Transport::try_send(const Waiting& waiting) {
  const bool is_gone = socket_.try_send(waiting.datagram, waiting.to, waiting.source);
  if (const int error = socket_.take_refusal(); error != 0 && !has_refusal_) {
    refusal_ = describe_refusal(error, waiting.to);
    has_refusal_ = true;
  }
  return is_gone;
}

std::optional<ByteView> Transport::authenticate(const Message& message) {
  const char* mismatch = find_mismatch(message.bytes);
  if (mismatch == nullptr) {
    const auto admits = [this, &message](ByteView plain, std::uint64_t key) {
      return !filter_ || filter_(plain, key, message.from, message.arrival);
    };
    return decryptor_ ? decryptor_->decrypt(message.bytes, admits) : message.bytes;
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
