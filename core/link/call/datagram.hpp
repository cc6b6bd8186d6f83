// Datagrams as they pass between the protocol and whoever owns the sockets.
#pragma once

#include "core/base/time.hpp"
#include "core/rtp/wire/address.hpp"
#include "core/rtp/wire/packet.hpp"
#include "core/rtp/wire/path.hpp"

namespace triage::link {

// A caller has a socket for each path, which bears the path's id. A listener has these two.
using SocketId = wire::PathId;
constexpr SocketId kPortSocket = 0;
// On any free port, for a receiver that has a repair server or listens to a group. A group's socket
// can neither send nor take unicast, and a server may be of the other IP version.
constexpr SocketId kSideSocket = wire::kMostPaths;

struct Incoming {
  wire::Packet packet;
  wire::Address from;
  Time arrival;  // at the socket, however long it waited there
  SocketId socket = kPortSocket;
  std::optional<wire::Address> local;  // the address of this machine that it was sent to
};

struct Outgoing {
  wire::Packet packet;
  wire::Address to;
  SocketId socket = kPortSocket;
  // An answer leaves from the address that was called, since the caller's NAT knows no other.
  std::optional<wire::Address> local;
  bool is_expendable = false;  // a flood of strangers must not fill the backlog that streams need
};

}  // namespace triage::link
