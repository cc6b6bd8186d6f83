#pragma once

#include "core/link/call/caller.hpp"
#include "core/link/call/link.hpp"
#include "core/link/keys/cipher.hpp"

namespace triage::link {

// The link of an end that calls. Its one peer is kOnlyPeer, which is there from the start.
class CallingLink final : public Link {
 public:
  struct Route {
    PathSpec spec;
    std::optional<wire::Address> destination;  // nothing while the path does not exist
  };

  // Throws SettingError.
  CallingLink(const Settings& settings, Role role, const Environment& environment, LinkUser& user,
              Time now);

  void set_paths(const std::vector<PathSpec>& paths, Time now) override;
  void set_route(wire::PathId path, const std::optional<wire::Address>& destination,
                 Time now) override;
  Time awaited_until() const override { return awaited_until_; }
  PathNames path_names() const override;
  std::vector<Contact> contacts() const override;
  void receive(std::span<Incoming> batch) override;
  void send(PeerId peer, wire::Packet packet, const Way& way) override;
  void hang_up(Time now) override;

  const std::map<wire::PathId, Route>& routes() const { return routes_; }
  // Once it is, it stays so.
  bool is_bonded() const { return is_bonded_; }
  // Whether anything answers at the destination.
  bool is_heard(Time now) const { return caller_.is_connected() || heard_at_ > now - kPeerSilence; }
  // Whether the path gets no answer although another does.
  bool is_unanswered(wire::PathId path) const {
    return caller_.is_connected() && !caller_.is_connected(path);
  }

 private:
  Time review(Time now) override;
  bool is_refused(Time now) const override { return is_held_ || caller_.is_refused(now); }
  void hear(Incoming& datagram);
  void hear_listener(const wire::CallMessage& message, wire::PathId path, Time now);
  bool open(Incoming& datagram);
  wire::PathId free_id();
  void review_direct_path(Time now);
  void send_call(wire::PathId path, wire::Packet call, Time now);
  void send_by(wire::PathId path, wire::Packet packet);
  Contact contact() const;

  wire::Address address_;  // of the peer, whichever of its addresses a path leads to
  std::map<wire::PathId, Route> routes_;
  wire::PathId next_id_ = 0;
  wire::PathId usual_path_ = 0;  // for what has none of its own
  bool is_bonded_ = false;
  bool has_bond_ = false;  // a listener has accepted one
  bool is_held_ = settings_.waits_to_call;
  Caller caller_;
  Time awaited_until_;
  std::optional<SessionCipher> session_;
  std::optional<Contact> announced_;

  // Where the stream may flow without a call.
  std::optional<Cipher> direct_;
  Time direct_path_since_;
  std::optional<Time> heard_directly_since_;  // while no call of a bond is answered
};

}  // namespace triage::link
