#pragma once

#include "core/link/call/call_texts.hpp"
#include "core/link/call/link.hpp"
#include "net/host.hpp"
#include "net/path_spec.hpp"
#include "net/socket.hpp"

namespace triage::udp {

using link::Contact;
using link::Mode;
using link::PathNames;
// Runs a thread's work, and deals with what that throws.
using Guard = std::function<void(const std::function<void()>&)>;
using PeerNews = std::function<void(const link::PeerEvent&)>;

// The application's say in who may call.
struct Screening {
  // These two run under the end's lock.
  std::function<bool()> is_on = [] { return false; };
  std::function<bool()> keeps_gate = [] { return false; };
  std::function<link::Verdict(const Contact&)> judge;
  std::function<void(const Contact&)> note_passed;
};

// What an end is told about the network and about its owner. The callbacks run without any lock,
// and all but `warn` on the network's thread.
struct LinkOptions {
  Uri uri;
  MulticastSettings multicast;
  std::string passphrase;  // empty for none
  Guard guard;
  std::function<void(const std::string&)> warn;
  Log log;
  bool requires_live = false;  // a receiver plays only a sender that answers its challenge
  Mode mode = Mode::kCaller;
  std::string stream_id;
  std::size_t most_callers = 1;
  Screening screening;
  PeerNews news = [](const link::PeerEvent&) {};
  std::vector<PathSpec> paths;
  bool waits_to_call = false;  // until it is told to resume
};

}  // namespace triage::udp
