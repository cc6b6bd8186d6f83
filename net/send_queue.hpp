#pragma once

#include "core/base/log.hpp"
#include "net/socket.hpp"

namespace triage::udp {

// A socket, and the datagrams that the system has no room for yet. No call blocks.
class SendQueue {
 public:
  SendQueue(Socket socket, Log log) : socket_(std::move(socket)), log_(log) {}

  void push(link::Outgoing datagram);
  void flush();
  // Whether flush() has left some.
  bool is_full() const { return is_full_; }
  // Of the first datagram that the system refused, with the cure.
  std::optional<std::string> take_warning() { return std::exchange(warning_, std::nullopt); }
  UdpSocket& socket() { return socket_; }

 private:
  UdpSocket socket_;
  Log log_;
  std::vector<link::Outgoing> waiting_;
  std::size_t waiting_bytes_ = 0;
  bool is_full_ = false;
  bool has_warned_ = false;
  std::optional<std::string> warning_;
};

}  // namespace triage::udp
