#pragma once

#include <set>

#include "core/link/call/datagram.hpp"
#include "core/link/call/presence.hpp"

namespace triage::link {

// What a link tells its end.
class LinkUser {
 public:
  virtual ~LinkUser() = default;
  // A peer has come, or has a new address or other paths.
  virtual void connect(const Contact& /*contact*/, Time /*now*/) {}
  virtual void disconnect(PeerId /*peer*/) {}
  // An authentic datagram, in the clear. One that came to a listener without a call is kOnlyPeer's.
  virtual void hear(PeerId peer, Incoming datagram) = 0;
  // A message of the handshake has left for a peer.
  virtual void note_call(PeerId /*peer*/, ByteCount /*size*/, wire::PathId /*path*/, Time /*now*/) {
  }
  // Whether it still counts a peer that has long been quiet, as the members of a large group are.
  virtual bool has_quiet_peer() const { return false; }
};

// Where a datagram goes, if not by the peer's usual address.
struct Way {
  std::optional<wire::PathId> path;
  std::optional<wire::Address> address;
  bool is_to_server = false;
};

// The application's answer to a call.
struct Verdict {
  bool accepts = true;
  std::optional<std::string> passphrase;  // nothing for the end's own
};

// What users call the paths of a bond.
using PathNames = std::map<wire::PathId, std::string>;

// The network as an end sees it, whichever side calls: peers, and datagrams in the clear.
class Link {
 public:
  virtual ~Link() = default;
  Link(const Link&) = delete;
  Link& operator=(const Link&) = delete;

  // What comes out. Each warning comes once.
  std::vector<Outgoing> take_datagrams() { return std::exchange(datagrams_, {}); }
  std::vector<std::string> take_warnings() { return std::exchange(warnings_, {}); }
  std::vector<PeerEvent> take_events() { return presence_.take_events(); }
  // A listener that screens calls holds each new one until it has the verdict.
  virtual std::vector<Contact> take_calls() { return {}; }
  virtual void answer(PeerId /*call*/, const Verdict& /*verdict*/) {}
  // Those that have passed a listener that keeps the gate. They get no answer, and call again.
  virtual std::vector<Contact> take_passed() { return {}; }

  // These are a caller's, and a listener ignores them. A path that stays keeps its id and route.
  // The first throws SettingError.
  virtual void set_paths(const std::vector<PathSpec>& /*paths*/, Time /*now*/) {}
  // The path has a new socket or destination, or none. A NAT's new address needs no word.
  virtual void set_route(wire::PathId /*path*/, const std::optional<wire::Address>& /*destination*/,
                         Time /*now*/) {}
  // Until when the listener's first answer is worth waiting for.
  virtual Time awaited_until() const { return Time::min(); }

  // Empty without a bond, and with several peers.
  virtual PathNames path_names() const = 0;
  // The peers that have called, or have accepted a call.
  virtual std::vector<Contact> contacts() const = 0;
  virtual std::uint64_t unauthenticated() const { return unauthenticated_; }
  const Settings& settings() const { return settings_; }
  Role role() const { return role_; }

  // The rest is for its end and its parts.
  virtual void receive(std::span<Incoming> batch) = 0;
  virtual void send(PeerId peer, wire::Packet packet, const Way& way) = 0;
  Time deadline() const { return deadline_; }
  void advance(Time now);
  // Says goodbye to all peers. A caller then calls as a new one, whom the listener lets join.
  virtual void hang_up(Time now) = 0;
  void emit(Outgoing datagram) { datagrams_.push_back(std::move(datagram)); }
  void warn(std::string text) { warnings_.push_back(std::move(text)); }
  // `topic` is a literal.
  void warn_once(std::string_view topic, std::string text) {
    if (topics_.insert(topic).second) {
      warn(std::move(text));
    }
  }

 protected:
  Link(Settings settings, Role role, const Environment& environment, LinkUser& user, Time now);

  // Returns when it is due again.
  virtual Time review(Time now) = 0;
  // Whether the user knows why there is no peer.
  virtual bool is_refused(Time now) const = 0;
  void wake(Time time) { deadline_ = std::min(deadline_, time); }
  // Of the one peer of a stream that may flow without a call.
  void note_heard(const wire::Address& from, Time now);

  const Settings settings_;
  const Role role_;
  const Environment environment_;
  LinkUser& user_;
  std::uint64_t unauthenticated_ = 0;
  wire::Address heard_from_;
  Time heard_at_ = Time::min();

 private:
  std::vector<Contact> find_present(Time now) const;

  Time deadline_;
  Presence presence_;
  std::vector<Outgoing> datagrams_;
  std::vector<std::string> warnings_;
  std::set<std::string_view> topics_;
};

}  // namespace triage::link
