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

struct ReturnPath {
  std::uint32_t ssrc = 0;  // the receiver's own
  std::optional<wire::Address> repair_server;
  ByteCount trailer;  // that encryption adds to each packet
};

}  // namespace triage::transport
