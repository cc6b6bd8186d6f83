#pragma once

#include <condition_variable>

#include "core/endpoint/fanout/fanout.hpp"
#include "net/peer_watch.hpp"

namespace triage::udp {

// A sender on a real network, with a session for each of its peers. Its methods are safe from any
// thread.
class SendingEnd : private LinkUser {
 public:
  // All three throw SettingError.
  SendingEnd(const LinkOptions& link, const transport::SendSettings& settings,
             std::function<transport::StreamIdentity()> make_identity);
  void configure(const transport::SendSettings& settings);
  void set_paths(const std::vector<PathSpec>& paths) { link_->set_paths(paths); }
  ~SendingEnd() override { stop(); }
  SendingEnd(const SendingEnd&) = delete;
  SendingEnd& operator=(const SendingEnd&) = delete;

  // Waits while the socket is full. Returns whether the encoder should be asked for a keyframe.
  bool send(const transport::SourcePicture& picture);
  // The first two throw SettingError.
  void send(const transport::TrackFrame& frame);
  void open_track(transport::TrackId track,
                  const std::shared_ptr<const transport::TrackFormat>& format);
  void end_track(transport::TrackId track);
  // Waits while its packets are to leave or may be asked for.
  void wait_for_track(transport::TrackId track);
  // The kbit/s that the encoder should make now. `ceiling` is the user's rate of a steered encoder.
  int target_under(std::optional<int> ceiling);
  // Protects what is open, and waits while packets are to leave or may be asked for.
  void finish();
  // While this is set, nothing waits.
  void set_interrupted(bool is_interrupted);

  // Says goodbye, and leaves the network. It is not for the network's thread.
  void stop();
  transport::SendSessionStats stats() const;
  PathNames path_names() const { return link_->path_names(); }
  std::uint64_t unauthenticated() const { return link_->unauthenticated(); }

 private:
  void connect(const Contact& contact) override;
  void disconnect(PeerId peer) override;
  void hear(PeerId peer, ByteView datagram, const Message& message) override;
  void advance();
  void give_warnings(std::unique_lock<std::mutex> lock);
  void transmit(transport::Fanout::Output output);  // needs mutex_
  void wait_for_peer(std::unique_lock<std::mutex>& lock);
  void wait_for_socket(std::unique_lock<std::mutex>& lock);

  const bool can_call_;
  const std::function<transport::StreamIdentity()> make_identity_;
  const Warn warn_;
  mutable std::mutex mutex_;  // taken after the event loop's, and before the link's
  std::condition_variable changed_;
  bool is_interrupted_ = false;
  transport::Fanout fanout_;
  std::map<PeerId, wire::Address> addresses_;
  const std::unique_ptr<Link> link_;
  EventLoop::Timer timer_;
  PeerWatch watch_;
  bool has_stopped_ = false;  // under the event loop's lock
};

}  // namespace triage::udp
