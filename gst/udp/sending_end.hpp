#pragma once

#include <condition_variable>

#include "core/transport/session/send_session.hpp"
#include "gst/udp/event_loop.hpp"
#include "gst/udp/peer.hpp"

namespace triage::udp {

// A sending session on a real network. Its methods are safe from any thread.
class SendingEnd {
 public:
  // Both throw SettingError.
  SendingEnd(const LinkOptions& link, const transport::SendSettings& settings,
             const transport::StreamIdentity& identity);
  void configure(const transport::SendSettings& settings);
  ~SendingEnd();
  SendingEnd(const SendingEnd&) = delete;
  SendingEnd& operator=(const SendingEnd&) = delete;

  // Waits while the socket is full. Returns whether the encoder should be asked for a keyframe.
  bool send(const transport::SourcePicture& picture);
  // The kbit/s that the encoder should make now. `ceiling` is the user's rate of a steered encoder.
  int target_under(std::optional<int> ceiling);
  // Protects what is open, and waits while packets are to leave or may be asked for.
  void finish();
  // While this is set, nothing waits.
  void set_interrupted(bool is_interrupted);

  // Ends its thread, which must not be the one that destroys it.
  void stop() { loop_.stop(); }
  transport::SendSessionStats stats() const;
  std::uint64_t unauthenticated() const { return transport_.unauthenticated(); }

 private:
  transport::SendSettings adapted(transport::SendSettings settings) const;
  void hear(ByteView datagram, const wire::Address& from, Time arrival);
  void advance(Time read_until);
  bool is_group() const { return destination_.address() && is_multicast(*destination_.address()); }
  void review_destination();  // needs mutex_
  void give_warnings(std::unique_lock<std::mutex> lock);
  void transmit(std::vector<wire::Datagram> datagrams);  // needs mutex_
  void wait_for_socket(std::unique_lock<std::mutex>& lock);

  Peer destination_;
  transport::SendSettings settings_;
  const ByteCount trailer_;
  std::function<void(const std::string&)> warn_;
  mutable std::mutex mutex_;  // taken before the transport's
  std::condition_variable changed_;
  bool is_interrupted_ = false;
  transport::SendSession session_;
  Transport transport_;
  EventLoop loop_;
};

}  // namespace triage::udp
