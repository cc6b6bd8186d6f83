#pragma once

#include <deque>

#include "core/link/call/direct_reception.hpp"
#include "core/link/call/port.hpp"

namespace triage::link {

// The link of an end that listens: one stream of a port, and the callers that it has accepted.
class ListeningLink final : public Link {
 public:
  // Throws SettingError.
  ListeningLink(const Settings& settings, Role role, const Environment& environment, LinkUser& user,
                Time now);
  ~ListeningLink() override;

  std::vector<Contact> take_calls() override { return std::exchange(unscreened_, {}); }
  void answer(PeerId call, const Verdict& verdict) override;
  std::vector<Contact> take_passed() override { return std::exchange(passed_, {}); }
  PathNames path_names() const override;
  std::vector<Contact> contacts() const override;
  std::uint64_t unauthenticated() const override {
    return unauthenticated_ + (direct_ ? direct_->unauthenticated() : 0);
  }
  void receive(std::span<Incoming> batch) override { port_->receive(batch); }
  void send(PeerId peer, wire::Packet packet, const Way& way) override;
  // It also leaves the port.
  void hang_up(Time now) override;

  // The rest is for the port. These two return whether the datagram is a connection's.
  bool take_by_address(Incoming& datagram);
  bool take_by_ssrc(Incoming& datagram);
  // Whether a datagram that no call has led to may play.
  bool is_free_for(const Incoming& datagram) const;
  // Returns whether a call would give its sender fresh keys, or tell it why it is not played.
  bool take_direct(Incoming& datagram);
  bool has_connection(PeerId id) const { return connections_.contains(id); }
  // The caller has proved its address.
  void take_call(const wire::CallMessage& call, const Incoming& datagram);
  void take_goodbye(const wire::CallMessage& goodbye, Time now);
  void refuse(const wire::CallMessage& call, wire::Refusal refusal, const Incoming& datagram);

 private:
  struct CallerPath {
    wire::PathSettings settings;
    wire::Address address;
    std::optional<wire::Address> local;  // the address of this machine that the caller knows
    std::uint32_t number = 0;            // of its latest call
    Time heard_at;
  };

  struct Connection {
    Connection(Contact its_contact, const std::optional<Secret>& its_secret, Role role,
               Entropy& entropy);
    bool has_ssrc_of(const wire::Packet& packet) const;
    CallerPath* path_at(const wire::Address& address);

    Contact contact;
    std::map<wire::PathId, CallerPath> paths;  // one, unless it is a bond
    std::uint64_t nonce;
    std::optional<Secret> secret;  // that proves its calls
    SessionCipher cipher;
    std::optional<std::uint32_t> ssrc;  // of its latest RTCP
    Time heard_at;
    bool is_announced = false;
  };

  Time review(Time now) override;
  bool is_refused(Time now) const override { return refused_at_ > now - kPeerSilence; }
  void admit(const wire::CallMessage& call, const Incoming& datagram, const Verdict& verdict);
  wire::Refusal find_obstacle(const wire::Address& caller, Time now) const;
  bool is_usable(const std::string& passphrase);
  void accept(Connection& connection, const wire::CallMessage& call, const Incoming& datagram);
  bool take(Connection& connection, Incoming& datagram);
  void free_address(const wire::Address& address, const Connection& newcomer, Time now);
  void announce(Connection& connection, bool is_bonded, Time now);
  void forget_path(Connection& connection, wire::PathId path);
  void drop(PeerId id, const char* cause, Time now);

  std::shared_ptr<Port> port_;  // null once it has left
  std::optional<DirectReception> direct_;
  std::map<PeerId, Connection> connections_;
  std::map<wire::Address, PeerId> by_address_;
  std::multimap<PeerId, std::pair<wire::CallMessage, Incoming>> held_calls_;  // for a verdict
  std::vector<Contact> unscreened_;
  std::vector<Contact> passed_;
  std::deque<PeerId> departed_;       // whose calls by a slower path may follow their goodbye
  std::set<wire::Refusal> refusals_;  // that the user has been told of
  Time refused_at_ = Time::min();
};

}  // namespace triage::link
