#pragma once

#include <functional>

#include "core/base/log.hpp"
#include "gst/udp/socket.hpp"
#include "gst/udp/srtp.hpp"

namespace triage::udp {

// Runs a thread's work, and deals with what that throws.
using Guard = std::function<void(const std::function<void()>&)>;

// As look_up(). It runs on a thread that may outlive the end.
using Resolver = std::function<std::vector<wire::Address>(const std::string& host)>;

// What an end is told about the network and about its owner.
struct LinkOptions {
  Uri uri;
  MulticastSettings multicast;
  std::optional<Secret> secret;
  Guard guard;
  std::function<void(const std::string&)> warn;
  Log log;
  bool requires_live = false;  // a receiver plays only a sender that answers its challenge
  Resolver resolver = look_up;

  ByteCount trailer() const { return secret ? kSrtpTrailer : ByteCount(); }
};

// Nothing for an empty passphrase.
inline std::optional<Secret> secret_of(const std::string& passphrase) {
  return passphrase.empty() ? std::nullopt : std::optional(Secret(passphrase));
}

}  // namespace triage::udp
