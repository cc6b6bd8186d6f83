#include "net/send_queue.hpp"

#include "core/link/call/call_texts.hpp"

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

}  // namespace

void SendQueue::push(link::Outgoing datagram) {
  if (waiting_bytes_ <= kLongestBacklog && !(is_full_ && datagram.is_expendable)) {
    waiting_bytes_ += datagram.packet.size();
    waiting_.push_back(std::move(datagram));
  }
}

void SendQueue::flush() {
  std::span<const link::Outgoing> rest = waiting_;
  while (const std::size_t sent = socket_.send(rest)) {
    if (const int error = socket_.take_refusal(); error != 0 && !std::exchange(has_warned_, true)) {
      warning_ = "cannot send to " + link::to_string(rest.front().to) + " (" + g_strerror(error) +
                 "), so packets are lost until that ends: " + cure_for(error);
    }
    for (const link::Outgoing& datagram : rest.first(sent)) {
      waiting_bytes_ -= datagram.packet.size();
    }
    rest = rest.subspan(sent);
  }
  waiting_.erase(waiting_.begin(), waiting_.end() - std::ssize(rest));
  if (!std::exchange(is_full_, !waiting_.empty()) && is_full_) {
    log_.change("the socket is full: the uplink is slower than the stream, so packets wait");
  }
}

}  // namespace triage::udp
