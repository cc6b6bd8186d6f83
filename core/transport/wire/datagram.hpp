#pragma once

#include "core/transport/wire/rtp.hpp"

namespace triage::wire {

// What a session sends, as one UDP payload.
struct Datagram {
  enum class Kind { kMedia, kRepair, kRtcp };

  Kind kind = Kind::kMedia;
  Bytes bytes;

  ByteCount wire_size() const { return ByteCount::of(bytes) + kIpUdpHeaderSize; }
};

}  // namespace triage::wire
