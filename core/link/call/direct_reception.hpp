#pragma once

#include "core/link/call/link.hpp"
#include "core/link/keys/cipher.hpp"

namespace triage::link {

// A receiver's way to a stream that comes without a call: one way, from a group, or from an older
// release. Its secret is the same in each run, so it guards against recordings.
class DirectReception {
 public:
  // It sends and warns through `link`.
  DirectReception(Link& link, const Environment& environment);

  // In place. False for a datagram that fails authentication, or is a recording.
  bool open(Incoming& datagram);
  bool fits(const wire::Packet& packet) const { return cipher_.fits(packet); }
  std::uint64_t unauthenticated() const { return unauthenticated_; }
  void send(wire::Packet feedback, const wire::Address& to, bool is_to_server);

 private:
  bool admits(const Incoming& datagram, KeyId key);
  void note_local(const Incoming& datagram);

  Link& link_;
  Cipher cipher_;
  ReplayGuard replays_;
  std::uint64_t unauthenticated_ = 0;
  std::map<wire::Address, std::optional<wire::Address>> locals_;  // that each sender sends to
};

}  // namespace triage::link
