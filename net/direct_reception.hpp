#pragma once

#include "core/endpoint/session/receive_session.hpp"
#include "net/cipher.hpp"
#include "net/event_loop.hpp"

namespace triage::udp {

// A receiver's way to a stream that comes without a call: one way, from a group, or from an older
// release. Its secret is the same in each run, so it guards against recordings. All but
// unauthenticated() is for the event loop's thread.
class DirectReception {
 public:
  // `side_listener` takes what a repair server sends, in the clear.
  using Listener = std::function<void(ByteView, const Message&)>;
  DirectReception(const LinkOptions& link, Transport& main, bool has_server,
                  Listener side_listener);

  // Nothing for a datagram that fails authentication, or is a recording.
  std::optional<ByteView> open(const Message& message);
  // Whether a call would give its sender fresh keys, or tell it why it is not played.
  bool wants_call(const Message& message, const std::optional<ByteView>& plain) const;
  void send(Bytes feedback, const wire::Address& to, bool is_server);

  // A group's socket can neither send nor take unicast, and a server may be of the other IP
  // version. Null where neither is in use.
  Transport* side() { return side_ ? &*side_ : nullptr; }
  std::uint64_t unauthenticated() const { return unauthenticated_; }

 private:
  bool admits(ByteView datagram, KeyId key, const Message& message);
  void hear_server(const Message& message);
  void note_called(const Message& message);

  Warn warn_;
  bool wants_fresh_keys_;  // a repair server could not follow
  Listener side_listener_;
  Transport& main_;
  std::optional<Transport> side_;
  std::optional<Cipher> cipher_;
  std::optional<Cipher> side_cipher_;
  ReplayGuard replays_;
  bool has_warned_of_proof_ = false;
  std::map<wire::Address, wire::Address> called_;  // by sender
  std::atomic<std::uint64_t> unauthenticated_ = 0;
};

}  // namespace triage::udp
