#pragma once

#include <functional>

#include "core/base/log.hpp"
#include "core/rtp/wire/path.hpp"
#include "net/path_spec.hpp"
#include "net/socket.hpp"
#include "net/srtp.hpp"

namespace triage::udp {

// Runs a thread's work, and deals with what that throws.
using Guard = std::function<void(const std::function<void()>&)>;
using Warn = std::function<void(const std::string&)>;

// As look_up(). It runs on a thread that may outlive the end.
using Resolver = std::function<std::vector<wire::Address>(const std::string& host)>;

// The values are public: applications set them as numbers.
enum class Mode { kCaller = 0, kListener = 1 };
enum class Role { kSender, kReceiver };

using PeerId = std::uint64_t;
// Of the other end, where there is only one.
constexpr PeerId kOnlyPeer = 0;

// The other end of a link.
struct Contact {
  PeerId id = kOnlyPeer;
  wire::Address address;
  std::string stream_id;  // valid UTF-8
  bool is_encrypted = false;
  std::optional<std::vector<wire::PathSettings>> paths;  // of a bond: those that are connected

  bool operator==(const Contact&) const = default;
};

// The application's say in who may call. All run on the network's thread.
struct Screening {
  std::function<bool()> is_on = [] { return false; };
  std::function<bool(const Contact&)> accepts = [](const Contact&) { return true; };
  // Nothing for the end's own.
  std::function<std::optional<std::string>(const Contact&)> passphrase_for = [](const Contact&) {
    return std::nullopt;
  };
};

// What an end tells its owner about the other end. All run on the network's thread.
struct PeerNews {
  // With the number of peers that there are now.
  std::function<void(const Contact&, std::size_t)> connected;
  std::function<void(const Contact&, std::size_t)> disconnected;
  std::function<void(const std::string&)> no_answer;
};

// What an end is told about the network and about its owner.
struct LinkOptions {
  Uri uri;
  MulticastSettings multicast;
  std::string passphrase;  // empty for none
  Guard guard;
  Warn warn;
  Log log;
  bool requires_live = false;  // a receiver plays only a sender that answers its challenge
  Resolver resolver = look_up;
  Mode mode = Mode::kCaller;
  std::string stream_id;
  std::size_t most_callers = 1;
  Screening screening;
  PeerNews news;
  std::vector<PathSpec> paths;
  bool waits_to_call = false;  // until it is told to call anew

  ByteCount trailer() const { return passphrase.empty() ? ByteCount() : kSrtpTrailer; }
  // The secret of streams that come without a call. Slow on purpose.
  std::optional<Secret> fixed_secret() const {
    return passphrase.empty() ? std::nullopt : std::optional(Secret(passphrase));
  }
  // Whether a stream may flow without a call, as it must one way, to a group and to older releases.
  bool allows_direct(Role role) const {
    return stream_id.empty() && mode == (role == Role::kSender ? Mode::kCaller : Mode::kListener);
  }
};

}  // namespace triage::udp
