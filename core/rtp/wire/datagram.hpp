#pragma once

#include "core/rtp/wire/path.hpp"
#include "core/rtp/wire/rtp.hpp"

namespace triage::wire {

// What a session sends, as one UDP payload.
struct Datagram {
  enum class Kind { kMedia, kRepair, kRtcp };

  Kind kind = Kind::kMedia;
  Bytes bytes;
  std::optional<PathId> path;  // on a bonded link

  ByteCount wire_size() const { return ByteCount::of(bytes) + kIpUdpHeaderSize; }
};

}  // namespace triage::wire
