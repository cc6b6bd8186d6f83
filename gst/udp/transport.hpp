#pragma once

#include <atomic>
#include <deque>
#include <mutex>

#include "gst/udp/link_options.hpp"

namespace triage::udp {

// RTP and RTCP on one socket, encrypted if there is a passphrase. No call blocks.
class Transport {
 public:
  using Listener = std::function<void(ByteView datagram, const wire::Address& from, Time arrival)>;
  // Judges each datagram that passes authentication. Without a passphrase it is not asked.
  using Filter = std::function<bool(ByteView datagram, std::uint64_t key, const wire::Address& from,
                                    Time arrival)>;

  // `most_peers` bounds the keys and the addresses that it holds.
  Transport(Socket socket, const LinkOptions& link, std::size_t most_peers, Listener listener,
            Filter filter = {});

  // These are safe from any thread. What the system has no room for waits in a backlog.
  void send(Bytes datagram, const wire::Address& to,
            const std::optional<wire::Address>& source = {});
  bool has_backlog() const { return backlog_bytes_ > 0; }
  std::uint64_t unauthenticated() const { return unauthenticated_; }
  const UdpSocket& socket() const { return socket_; }

  // The rest is for the event loop's thread.
  // Sends from the address that `to` has called, since its NAT or firewall knows no other.
  void answer(Bytes datagram, const wire::Address& to);
  // Reads a datagram, unless one is in hand.
  void fetch();
  // Of the datagram in hand. Time::max() for none.
  Time next_arrival() const { return fetched_ ? fetched_->arrival : Time::max(); }
  // Gives the datagram in hand to the listener.
  void deliver();
  void send_backlog();
  // Warns, once, of a datagram that the system refused. The caller must hold no lock.
  void report_refusal();

 private:
  struct Waiting {
    Bytes datagram;
    wire::Address to;
    std::optional<wire::Address> source;
  };

  void note_caller(const Message& message);
  bool try_send(const Waiting& waiting);  // needs sending_
  std::optional<ByteView> authenticate(const Message& message);
  // Null if the datagram is under this end's passphrase, or if neither has one.
  const char* find_mismatch(ByteView datagram) const;

  UdpSocket socket_;
  Listener listener_;
  Filter filter_;
  std::size_t most_callers_;
  std::function<void(const std::string&)> warn_;
  Log log_;
  std::atomic<std::uint64_t> unauthenticated_ = 0;

  // For the event loop's thread.
  std::optional<Decryptor> decryptor_;
  std::optional<Message> fetched_;
  std::map<wire::Address, wire::Address> called_;  // by caller
  bool has_reported_refusal_ = false;
  int mismatches_in_a_row_ = 0;
  bool has_warned_ = false;

  std::mutex sending_;  // taken last
  std::optional<Encryptor> encryptor_;
  std::deque<Waiting> backlog_;
  std::string refusal_;                    // the first, with its cure
  std::atomic<bool> has_refusal_ = false;  // from then on, refusal_ stays as it is
  std::atomic<std::size_t> backlog_bytes_ = 0;
};

}  // namespace triage::udp
