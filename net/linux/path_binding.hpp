// From the name of a path to a socket that leaves by it.
#pragma once

#include "net/socket.hpp"

namespace triage::udp {

struct PathBinding {
  std::string device;  // empty for an address that no interface has as its own, such as 127.0.0.2
  unsigned device_index = 0;
  wire::Address source;
  wire::Address destination;

  bool operator==(const PathBinding&) const = default;
};

// Nothing unless the path is up, and has an address of the IP version of one of the destinations.
std::optional<PathBinding> find_binding(const std::string& name,
                                        std::span<const wire::Address> destinations);

struct BoundSocket {
  Socket socket;
  bool has_device = false;  // without it, the routes alone choose the way out
};

// Nothing if the source is no address of this machine.
std::optional<BoundSocket> open_bound(const PathBinding& binding);
// What to set up for a path that gets no answer, or that could not be bound to its device.
std::string routing_advice(const PathBinding& binding, bool has_device);

}  // namespace triage::udp
