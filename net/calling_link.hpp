#pragma once

#include "core/base/warnings.hpp"
#include "net/caller.hpp"
#include "net/cipher.hpp"
#include "net/link.hpp"
#include "net/path_sockets.hpp"
#include "net/peer.hpp"

namespace triage::udp {

// The link of an end that calls the address in its URI. Its one peer is kOnlyPeer, which connects
// at the start, and stays.
class CallingLink final : public Link {
 public:
  // Throws SettingError.
  CallingLink(const LinkOptions& link, Role role, LinkUser& user);

  void start() override;
  void stop() override;
  void call_anew() override;
  void set_paths(const std::vector<PathSpec>& paths) override;
  EventLoop& loop() override { return loop_; }
  void send(PeerId peer, Bytes datagram, const Way& way) override;
  bool has_backlog() const override;
  bool is_awaited(Time now) const override;
  std::uint64_t unauthenticated() const override { return unauthenticated_; }
  PathNames path_names() const override;
  std::vector<Contact> contacts() const override;
  bool is_refused(Time now) const override { return is_held_ || caller_.is_refused(now); }

 private:
  void hear(wire::PathId path, const Message& message);
  void hear_listener(wire::PathId path, const wire::CallMessage& message);
  std::optional<ByteView> open(wire::PathId path, const Message& message);
  void review();
  void call();
  void hang_up();
  // These need mutex_.
  void take_specs(const std::vector<PathSpec>& paths, Time now);
  void review_direct_path(Time now);
  void send_call(wire::PathId path, Bytes call);
  Contact contact() const;

  const LinkOptions link_;
  const Role role_;
  LinkUser& user_;
  std::atomic<std::uint64_t> unauthenticated_ = 0;

  // For the loop's thread.
  Time heard_at_ = Time::min();
  std::optional<Time> heard_directly_since_;  // while no call of a bond is answered
  Time next_review_ = Time::min();
  Time direct_path_since_;
  std::optional<Contact> announced_;
  Warnings warnings_;
  bool has_bond_ = false;  // a listener has accepted one
  bool has_stopped_ = false;
  bool is_held_ = link_.waits_to_call;

  // These change only under the loop's lock too, so its thread reads them without this one.
  mutable std::mutex mutex_;  // taken after the user's, and before the transport's
  Peer destination_;
  Caller caller_;
  Time awaited_until_;
  std::optional<Cipher> direct_;  // where the stream may flow without a call
  std::optional<SessionCipher> session_;
  wire::PathId usual_path_ = 0;  // for what has none of its own
  PathSockets sockets_;

  EventLoop loop_;
  EventLoop::Timer timer_;
};

}  // namespace triage::udp
