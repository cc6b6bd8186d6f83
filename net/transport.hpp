#pragma once

#include <atomic>
#include <deque>
#include <mutex>

#include "net/link_options.hpp"

namespace triage::udp {

// A socket in an event loop, with a backlog for what the system has no room for. No call blocks.
class Transport {
 public:
  using Listener = std::function<void(const Message&)>;

  Transport(Socket socket, Listener listener, Warn warn, Log log = {});

  // These are safe from any thread. An answer has the address that was called as its `source`,
  // since the caller's NAT or firewall knows no other.
  void send(Bytes datagram, const wire::Address& to,
            const std::optional<wire::Address>& source = {});
  bool has_backlog() const { return backlog_bytes_ > 0; }
  const UdpSocket& socket() const { return socket_; }

 private:
  friend class EventLoop;

  struct Waiting {
    Bytes datagram;
    wire::Address to;
    std::optional<wire::Address> source;
  };

  // Reads a datagram, unless one is in hand.
  void fetch();
  // Of the datagram in hand. Time::max() for none.
  Time next_arrival() const { return fetched_ ? fetched_->arrival : Time::max(); }
  // Gives the datagram in hand to the listener.
  void deliver() { listener_(std::exchange(fetched_, std::nullopt).value()); }
  void send_backlog();
  // Warns, once, of a datagram that the system refused.
  void report_refusal();
  bool try_send(const Waiting& waiting);  // needs sending_

  UdpSocket socket_;
  Listener listener_;
  Warn warn_;
  Log log_;

  // For the event loop's thread.
  std::optional<Message> fetched_;
  bool has_reported_refusal_ = false;

  std::mutex sending_;  // taken last
  std::function<void()> wake_loop_;
  std::deque<Waiting> backlog_;
  std::string refusal_;                    // the first, with its cure
  std::atomic<bool> has_refusal_ = false;  // from then on, refusal_ stays as it is
  std::atomic<std::size_t> backlog_bytes_ = 0;
};

}  // namespace triage::udp
