#pragma once

#include <optional>

#include "core/rtp/wire/address.hpp"
#include "core/rtp/wire/packet.hpp"

namespace triage::transport {

struct AddressedFeedback {
  wire::Address to;
  wire::Packet bytes;
  std::optional<wire::PathId> path;  // on a bonded link, whose address it then takes
};

// The run of a sender that a receiver reports to.
struct HeardSender {
  std::uint32_t receiver_ssrc = 0;
  wire::Token token = 0;
  Time heard_at;
};

struct ReturnPath {
  std::uint32_t ssrc = 0;  // the receiver's own
  std::optional<wire::Address> repair_server;
  ByteCount trailer;       // that encryption adds to each packet
  bool is_proven = false;  // its destination is true, so feedback needs no credit
};

}  // namespace triage::transport
