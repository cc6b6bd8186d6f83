#pragma once

#include <set>

#include "gst/udp/link_options.hpp"
#include "gst/udp/salted_secrets.hpp"

namespace triage::udp {

// The caller's side of the handshake: messages and the time go in, and calls come out. It calls for
// ever, and goes on while it is connected, which keeps a NAT's binding alive.
class Caller {
 public:
  // One whose stream may flow without a call waits until a listener asks for one.
  Caller(const LinkOptions& link, Role role, Time now);

  // Returns whether a connection with new keys has begun.
  bool hear(const wire::CallMessage& message, Time now);
  // Any other authentic datagram from the listener.
  void note_heard(Time now) { heard_at_ = now; }
  // A call, if one is due.
  std::optional<Bytes> advance(Time now);
  Time deadline() const { return next_call_; }
  std::optional<Bytes> say_goodbye();
  // As another caller, who knows the same cookie and secret.
  void start_over(Time now);

  bool is_connected() const { return is_connected_; }
  bool is_refused(Time now) const;
  // Of the latest connection. Nothing without a passphrase.
  std::optional<Secret> session_secret() const;
  // Each reason comes once, until a call succeeds.
  std::optional<wire::Refusal> take_refusal() { return std::exchange(refusal_, std::nullopt); }

 private:
  void take_cookie(const wire::CallMessage& cookie, Time now);
  bool take_accept(const wire::CallMessage& accept, Time now);
  void take_refusal(const wire::CallMessage& refusal, Time now);
  void disconnect(Time next_call);

  std::string passphrase_;
  bool waits_to_be_asked_;
  wire::CallMessage call_;      // the latest
  std::uint32_t answered_ = 0;  // the number of the latest call that was
  int unanswered_ = 0;
  Secret::Salt salt_{};
  SaltedSecrets secrets_{2};
  std::optional<Secret> secret_;  // under salt_
  std::optional<std::uint64_t> nonce_;
  bool is_connected_ = false;
  Time heard_at_;
  Time next_call_;
  Time quiet_until_ = Time::min();  // unless the listener answers a call
  std::optional<Time> refused_at_;
  Time busy_since_;
  std::set<wire::Refusal> refusals_;
  std::optional<wire::Refusal> refusal_;
};

}  // namespace triage::udp
