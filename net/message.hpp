// One datagram through the system's calls, with the facts that GIO does not pass on.
#pragma once

#include <optional>

#include "core/base/bytes.hpp"
#include "core/base/time.hpp"
#include "core/rtp/wire/address.hpp"

namespace triage::udp {

// The network goes on while a pipeline pauses or seeks, so it has the system's steady clock.
Time steady_now();

struct Message {
  std::span<std::uint8_t> bytes;
  wire::Address from;
  std::optional<wire::Address> called;  // the address of this machine that it was sent to
  Time arrival;                         // at the socket, however long it waited there
};

// Has the system give `called` and `arrival`.
void ask_for_details(int socket);
// Into `room`. Nothing if none waits. Throws if the socket has failed.
std::optional<Message> receive_message(int socket, std::span<std::uint8_t> room);
// Returns errno, or 0. Without a `source`, the routes choose one.
int send_message(int socket, bool is_ipv4_socket, ByteView datagram, const wire::Address& to,
                 const std::optional<wire::Address>& source);

}  // namespace triage::udp
