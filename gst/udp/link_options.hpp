#pragma once

#include "gst/udp/line.hpp"

namespace triage::udp {

// The most members of a group whose keys a sender holds at one time.
constexpr std::size_t kMostGroupKeys = 1024;

// What either end is told about the network and about its owner.
struct LinkOptions {
  Place place;
  MulticastSettings multicast;
  std::optional<Secret> secret;
  // Runs each task of the end's own threads, and deals with what it throws.
  std::function<void(const std::function<void()>&)> guard;
  std::function<void(const std::string&)> warn;

  Stage::Failure failure() const {
    return [guard = guard](const std::string& reason) {
      guard([&] { throw std::runtime_error("the socket no longer receives: " + reason); });
    };
  }
};

}  // namespace triage::udp
