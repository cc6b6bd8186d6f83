#pragma once

#include <atomic>
#include <deque>
#include <mutex>

#include "gst/udp/link_options.hpp"

namespace triage::udp {

// RTP and RTCP on one socket, encrypted if there is a passphrase. No call blocks.
class Transport {
 public:
  using Listener = std::function<void(ByteView datagram, const wire::Address& from)>;

  // `most_peers` bounds the keys that it holds.
  Transport(Socket socket, const LinkOptions& link, std::size_t most_peers, Listener listener);

  // These are safe from any thread. What the system has no room for waits in a backlog.
  void send(Bytes datagram, const wire::Address& to);
  bool has_backlog() const { return backlog_bytes_ > 0; }
  std::uint64_t unauthenticated() const { return unauthenticated_; }
  const UdpSocket& socket() const { return socket_; }

  // For the event loop, when the socket is ready.
  void receive();
  void send_backlog();

 private:
  std::optional<ByteView> authenticate(std::span<std::uint8_t> datagram);
  // Null if the datagram is under this end's passphrase, or if neither has one.
  const char* find_mismatch(ByteView datagram) const;

  UdpSocket socket_;
  Listener listener_;
  std::function<void(const std::string&)> warn_;
  Log log_;
  std::atomic<std::uint64_t> unauthenticated_ = 0;

  // For the event loop's thread.
  std::optional<Decryptor> decryptor_;
  int mismatches_in_a_row_ = 0;
  bool has_warned_ = false;

  std::mutex sending_;  // taken last
  std::optional<Encryptor> encryptor_;
  std::deque<std::pair<Bytes, wire::Address>> backlog_;
  std::atomic<std::size_t> backlog_bytes_ = 0;
};

}  // namespace triage::udp
