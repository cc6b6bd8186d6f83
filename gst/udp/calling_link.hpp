#pragma once

#include "gst/udp/caller.hpp"
#include "gst/udp/cipher.hpp"
#include "gst/udp/link.hpp"
#include "gst/udp/peer.hpp"

namespace triage::udp {

// The link of an end that calls the address in its URI. Its one peer is kOnlyPeer, which connects
// as soon as that address is known, and stays.
class CallingLink final : public Link {
 public:
  // Throws SettingError.
  CallingLink(const LinkOptions& link, Role role, LinkUser& user);

  void start() override;
  void stop() override;
  void call_anew() override;
  EventLoop& loop() override { return loop_; }
  void send(PeerId peer, Bytes datagram, const std::optional<wire::Address>& to) override;
  bool has_backlog() const override { return transport_.has_backlog(); }
  bool is_awaited(Time now) const override;
  std::uint64_t unauthenticated() const override { return unauthenticated_; }
  std::vector<Contact> contacts() const override;
  bool is_refused(Time now) const override { return caller_.is_refused(now); }

 private:
  void hear(const Message& message);
  void hear_listener(const wire::CallMessage& message);
  std::optional<ByteView> open(const Message& message);
  void advance();
  void hang_up();
  Contact contact() const;

  const LinkOptions link_;
  const Role role_;
  LinkUser& user_;
  std::atomic<std::uint64_t> unauthenticated_ = 0;
  Time heard_at_ = Time::min();  // for the loop's thread

  // Only the loop's thread changes these, so it reads them without the lock.
  mutable std::mutex mutex_;  // taken after the user's, and before the transport's
  Peer destination_;
  Caller caller_;
  Time awaited_until_;
  std::optional<Cipher> direct_;  // where the stream may flow without a call
  std::optional<SessionCipher> session_;

  Transport transport_;
  EventLoop loop_;
  EventLoop::Timer timer_;
};

}  // namespace triage::udp
