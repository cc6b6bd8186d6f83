#pragma once

#include "core/endpoint/session/receive_session.hpp"
#include "net/direct_reception.hpp"
#include "net/peer.hpp"
#include "net/peer_watch.hpp"

namespace triage::udp {

// A receiving session on a real network. Its methods are safe from any thread.
class ReceivingEnd : private LinkUser {
 public:
  // Gets pictures and frames in order, with times on the steady clock. While it runs, nothing is
  // received.
  using Viewer = std::function<void(transport::ReceiveOutput)>;

  // All three throw SettingError. `repair_server` is HOST:PORT, or empty.
  ReceivingEnd(const LinkOptions& link, const transport::ReceiveSettings& settings,
               const std::string& repair_server, Viewer viewer);
  void configure(const transport::ReceiveSettings& settings);
  void set_paths(const std::vector<PathSpec>& paths) { link_->set_paths(paths); }
  ~ReceivingEnd() override { stop(); }
  ReceivingEnd(const ReceivingEnd&) = delete;
  ReceivingEnd& operator=(const ReceivingEnd&) = delete;

  // Asks for a keyframe.
  void rejoin();
  // Call it when the viewer takes pictures again after dropping some.
  void resume();
  // Leaves the network. It is not for the network's thread.
  void stop();
  transport::ReceiveSessionStats stats() const;
  PathNames path_names() const { return link_->path_names(); }
  std::uint64_t unauthenticated() const;

 private:
  std::unique_ptr<Link> open_link(const LinkOptions& link);
  void connect(const Contact& /*contact*/) override { watch_.note_change(); }
  void disconnect(PeerId peer) override;
  void hear(PeerId peer, ByteView datagram, const Message& message) override;
  bool hear_direct(const Message& message) override;
  bool plays_other_than(const wire::Address& address, Time now) const override {
    return watch_.hears_other_than(address, now);
  }
  void note_presence(ByteView datagram, const Message& message);
  void take(ByteView datagram, const Message& message);
  void advance(Time read_until);
  void pass_time(Time time);  // needs mutex_
  std::optional<wire::Address> server_address() const {
    return server_ ? server_->address() : std::nullopt;
  }
  void send(transport::AddressedFeedback feedback);
  void deliver(transport::ReceiveOutput output, std::unique_lock<std::mutex> lock);

  // These are for the event loop's thread.
  std::optional<Peer> server_;
  std::optional<DirectReception> direct_;
  std::optional<PeerId> connection_;  // by which the latest datagram came
  Time now_;  // the session's, which is behind the clock while datagrams wait
  bool has_stopped_ = false;

  Viewer viewer_;
  Warn warn_;
  mutable std::mutex mutex_;  // taken after the event loop's, and before the link's
  transport::ReceiveSession session_;
  const std::unique_ptr<Link> link_;
  EventLoop::Timer timer_;
  PeerWatch watch_;
};

}  // namespace triage::udp
