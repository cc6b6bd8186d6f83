// The network as an end sees it, whichever side calls.
#pragma once

#include <map>

#include "net/event_loop.hpp"

namespace triage::udp {

// After this, the other end counts as gone. It is three keep-alives, or six statuses.
constexpr Duration kPeerSilence = std::chrono::seconds(3);
// A sender that is quiet for this long gives way to another. It is just over one keep-alive.
constexpr Duration kLongestHeldPlace = std::chrono::milliseconds(1200);

// What a link tells its end, on the event loop's thread and without any lock of the link's.
class LinkUser {
 public:
  virtual ~LinkUser() = default;

  // A peer has come, or has a new address or other paths.
  virtual void connect(const Contact& /*contact*/) {}
  virtual void disconnect(PeerId /*peer*/) {}
  // An authentic datagram, in the clear.
  virtual void hear(PeerId peer, ByteView datagram, const Message& message) = 0;
  // A datagram that came to a listener without a call. Returns whether to ask its sender for one.
  virtual bool hear_direct(const Message& /*message*/) { return true; }
  // Whether such datagrams are being played from another address than this.
  virtual bool plays_other_than(const wire::Address& /*address*/, Time /*now*/) const {
    return false;
  }
};

// Where a datagram goes, if not by the peer's usual address.
struct Way {
  std::optional<wire::PathId> path;
  std::optional<wire::Address> address;
};

// What users call the paths of a bond.
using PathNames = std::map<wire::PathId, std::string>;

class Link {
 public:
  virtual ~Link() = default;

  // The user hears of the network only between these two. The first throws SettingError.
  virtual void start() = 0;
  virtual void stop() = 0;
  virtual EventLoop& loop() = 0;

  // A caller hangs up and calls again, so that the listener treats it as one who joins.
  virtual void call_anew() {}
  // Only a caller has paths. Throws SettingError.
  virtual void set_paths(const std::vector<PathSpec>& /*paths*/) {}

  // These are safe from any thread.
  virtual void send(PeerId peer, Bytes datagram, const Way& way) = 0;
  virtual bool has_backlog() const = 0;
  // Whether the first answer of a resolver or a listener is still worth waiting for.
  virtual bool is_awaited(Time /*now*/) const { return false; }
  virtual std::uint64_t unauthenticated() const = 0;
  // Empty without a bond, and with several peers.
  virtual PathNames path_names() const = 0;

  // These are for the loop's thread.
  // The peers that have called, or have accepted a call.
  virtual std::vector<Contact> contacts() const = 0;
  // Whether the user knows why there is no peer.
  virtual bool is_refused(Time /*now*/) const { return false; }
};

// Throws SettingError for options that cannot work together.
void validate(const LinkOptions& link, Role role);

}  // namespace triage::udp
