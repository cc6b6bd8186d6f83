#include "net/transport.hpp"

#include <utility>

namespace triage::udp {
namespace {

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
  return "cannot send to " + to_string(to) + " (" + g_strerror(error) +
         "), so packets are lost until that ends: " + cure_for(error);
}

}  // namespace

Transport::Transport(Socket socket, Listener listener, Warn warn, Log log)
    : socket_(std::move(socket)),
      listener_(std::move(listener)),
      warn_(std::move(warn)),
      log_(log) {}

void Transport::send(Bytes datagram, const wire::Address& to,
                     const std::optional<wire::Address>& source) {
  Waiting waiting = {std::move(datagram), to, source};
  const std::lock_guard lock(sending_);
  if (backlog_bytes_ > kLongestBacklog || (backlog_.empty() && try_send(waiting))) {
    return;
  }
  backlog_bytes_ += waiting.datagram.size();
  backlog_.push_back(std::move(waiting));
  if (backlog_.size() == 1 && wake_loop_) {
    log_.change("the socket is full: the uplink is slower than the stream, so packets wait");
    wake_loop_();
  }
}

void Transport::fetch() {
  if (!fetched_) {
    fetched_ = socket_.try_receive();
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

bool Transport::try_send(const Waiting& waiting) {
  const bool is_gone = socket_.try_send(waiting.datagram, waiting.to, waiting.source);
  if (const int error = socket_.take_refusal(); error != 0 && !has_refusal_) {
    refusal_ = describe_refusal(error, waiting.to);
    has_refusal_ = true;
  }
  return is_gone;
}

}  // namespace triage::udp
