#pragma once

#include <map>
#include <set>
#include <utility>

#include "core/link/call/proof.hpp"
#include "core/link/call/settings.hpp"

namespace triage::link {

// The caller's side of the handshake: messages and the time go in, and calls come out. It calls for
// ever, and goes on while it is connected, which keeps a NAT's binding alive. Each path of a bond
// calls by itself, for the one connection.
class Caller {
 public:
  // One whose stream may flow without a call waits until a listener asks for one.
  Caller(const Settings& link, Role role, const Environment& environment, Time now);

  // It starts with the path 0 alone. The paths of a bond call unasked.
  void set_paths(std::span<const wire::PathSettings> paths, bool is_bonded, Time now);
  // The path has a new socket, or none.
  void restart(wire::PathId path, Time now);

  // Returns whether a connection with new keys has begun.
  bool hear(const wire::CallMessage& message, Time now, wire::PathId path = 0);
  // Any other authentic datagram from the listener.
  void note_heard(Time now, wire::PathId path = 0) { paths_.at(path).heard_at = now; }
  // A call, if one is due.
  std::optional<Bytes> advance(Time now, wire::PathId path = 0);
  Time deadline() const;
  std::optional<Bytes> say_goodbye();
  // As another caller, who knows the same cookies and secret.
  void start_over(Time now);
  // For a receiver that takes no calls.
  void stay_quiet_until(Time time);

  bool is_connected() const;
  bool is_connected(wire::PathId path) const { return paths_.at(path).is_connected; }
  std::vector<wire::PathSettings> connected_paths() const;
  bool is_refused(Time now) const;
  // Of the latest connection. Nothing without a passphrase.
  std::optional<Secret> session_secret() const;
  // Each reason comes once, until a call succeeds.
  std::optional<wire::Refusal> take_refusal() { return std::exchange(refusal_, std::nullopt); }

 private:
  struct PathState {
    wire::PathSettings settings;
    Time next_call;
    std::uint64_t cookie = 0;
    std::uint32_t answered = 0;  // the number of the latest call that was
    int unanswered = 0;
    bool is_connected = false;
    Time heard_at;
    Time quiet_until = Time::min();  // unless the listener answers a call
  };

  void take_cookie(const wire::CallMessage& cookie, PathState& state, Time now);
  bool take_accept(const wire::CallMessage& accept, PathState& state, Time now);
  void take_refusal(const wire::CallMessage& refusal, PathState& state, Time now);
  void disconnect(PathState& state, Time next_call) const;
  void disconnect_all(Time next_call);

  Entropy& entropy_;
  Keyring& keyring_;
  std::string passphrase_;
  bool waits_to_be_asked_;
  wire::CallMessage call_;  // the latest
  std::map<wire::PathId, PathState> paths_;
  Secret::Salt salt_{};
  std::optional<Secret> secret_;  // under salt_
  std::optional<std::uint64_t> nonce_;
  std::uint32_t nonce_number_ = 0;  // of the latest call that it has answered
  std::optional<Time> refused_at_;
  Time busy_since_;
  std::set<wire::Refusal> refusals_;
  std::optional<wire::Refusal> refusal_;
};

}  // namespace triage::link
