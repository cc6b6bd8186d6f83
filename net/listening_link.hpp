#pragma once

#include <set>

#include "net/cipher.hpp"
#include "net/link.hpp"
#include "net/port.hpp"
#include "net/salted_secrets.hpp"

namespace triage::udp {

// The link of an end that listens: one stream of a port, and the callers that it has accepted.
class ListeningLink final : public Link {
 public:
  // Throws SettingError.
  ListeningLink(const LinkOptions& link, Role role, LinkUser& user);

  void start() override;
  void stop() override;
  EventLoop& loop() override { return port_->loop(); }
  void send(PeerId peer, Bytes datagram, const Way& way) override;
  PathNames path_names() const override;
  bool has_backlog() const override { return port_->transport().has_backlog(); }
  std::uint64_t unauthenticated() const override { return unauthenticated_; }
  std::vector<Contact> contacts() const override;
  bool is_refused(Time now) const override { return refused_at_ > now - kPeerSilence; }

  const LinkOptions& options() const { return link_; }
  Role role() const { return role_; }
  LinkUser& user() { return user_; }
  Transport& transport() { return port_->transport(); }

  // The rest is for the port. Both of these return whether the datagram is a connection's.
  bool take_by_address(const Message& message);
  bool take_by_ssrc(const Message& message);
  // Whether a datagram that no call has led to may play.
  bool takes_direct(const Message& message) const;
  bool has_connection(PeerId id) const { return connections_.contains(id); }
  // The caller has proved its address.
  void take_call(const wire::CallMessage& call, const Message& message);
  void take_goodbye(const wire::CallMessage& goodbye);
  void refuse(const wire::CallMessage& call, wire::Refusal refusal, const Message& message);

 private:
  struct Line {
    wire::PathSettings settings;
    wire::Address address;
    std::optional<wire::Address> called;  // the address of this machine that the caller knows
    std::uint32_t number = 0;             // of its latest call
    Time heard_at;
  };

  struct Connection {
    Connection(Contact its_contact, const std::optional<Secret>& its_secret, Role role);

    Contact contact;
    std::map<wire::PathId, Line> lines;  // one, unless it is a bond
    std::uint64_t nonce;
    std::optional<Secret> secret;  // that proves its calls
    SessionCipher cipher;
    std::optional<std::uint32_t> ssrc;  // of its latest RTCP
    Time heard_at;
    bool is_announced = false;

    bool has_ssrc_of(ByteView datagram) const;
    Line* line_at(const wire::Address& address);
  };

  void admit(const wire::CallMessage& call, const Message& message);
  wire::Refusal find_obstacle(const Contact& contact, Time now) const;
  std::optional<std::string> choose_passphrase(const Contact& contact);
  void accept(Connection& connection, const wire::CallMessage& call, const Message& message);
  bool take(Connection& connection, const Message& message);
  void free_address(const wire::Address& address, const Connection& newcomer);
  void announce(Connection& connection, bool is_bonded);
  void forget_line(Connection& connection, wire::PathId path);
  void drop(PeerId id, const char* cause);
  void forget_silent(Time read_until);

  const LinkOptions link_;
  const Role role_;
  LinkUser& user_;
  const std::shared_ptr<Port> port_;
  EventLoop::Timer timer_;
  std::atomic<std::uint64_t> unauthenticated_ = 0;

  // For the loop's thread.
  SaltedSecrets secrets_;
  std::map<wire::Address, PeerId> by_address_;
  std::set<wire::Refusal> refusals_;  // that the user has been told of
  Time refused_at_ = Time::min();

  // Only the loop's thread changes this, so it reads it without the lock.
  mutable std::mutex mutex_;  // taken after the user's, and before the transport's
  std::map<PeerId, Connection> connections_;
};

}  // namespace triage::udp
