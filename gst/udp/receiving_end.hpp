#pragma once

#include "core/transport/session/receive_session.hpp"
#include "gst/udp/event_loop.hpp"
#include "gst/udp/peer.hpp"
#include "gst/udp/replay_guard.hpp"

namespace triage::udp {

// A receiving session on a real network. Its methods are safe from any thread.
class ReceivingEnd {
 public:
  // Gets the pictures in order, with times on the steady clock. While it runs, nothing is received.
  using Viewer = std::function<void(transport::ReceivedPicture)>;

  // Both throw SettingError. `repair_server` is HOST:PORT, or empty.
  ReceivingEnd(const LinkOptions& link, const transport::ReceiveSettings& settings,
               const std::string& repair_server, Viewer viewer);
  void configure(const transport::ReceiveSettings& settings);

  // Call it when the viewer takes pictures again after dropping some.
  void rejoin();
  // Ends its thread, which must not be the one that destroys it.
  void stop() { loop_.stop(); }
  transport::ReceiveSessionStats stats() const;
  std::uint64_t unauthenticated() const;

 private:
  bool admits(ByteView datagram, KeyId key, const wire::Address& from, Time arrival);
  void hear(ByteView datagram, const wire::Address& from, Time arrival);
  void advance(Time read_until);
  void pass_time(Time time);  // needs mutex_
  std::optional<wire::Address> server_address() const {
    return server_ ? server_->address() : std::nullopt;
  }
  void send(Bytes feedback, const wire::Address& to);
  void deliver(transport::ReceiveOutput output, std::unique_lock<std::mutex> lock);

  // These four are for the event loop's thread.
  std::optional<Peer> server_;
  ReplayGuard replays_;
  bool has_warned_of_proof_ = false;
  Time now_;  // the session's, which is behind the clock while datagrams wait

  Viewer viewer_;
  std::function<void(const std::string&)> warn_;
  mutable std::mutex mutex_;  // taken before a transport's
  transport::ReceiveSession session_;
  Transport main_;
  // A group's socket can neither send nor take unicast, and a server may be of the other IP
  // version.
  std::optional<Transport> side_;
  EventLoop loop_;  // last, so that it stops first
};

}  // namespace triage::udp
