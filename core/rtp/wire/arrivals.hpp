// The congestion control feedback of RFC 8888: which packets have arrived, and when.
#pragma once

#include <optional>
#include <vector>

#include "core/base/bytes.hpp"
#include "core/base/time.hpp"

namespace triage::wire {

struct Arrivals {
  // How long before the report a packet arrived.
  using Offset = std::chrono::duration<std::int32_t, std::ratio<1, 1024>>;
  // This and the one above it say that the packet has arrived, but not when.
  static constexpr Offset kOverRange{0x1ffe};

  struct Block {
    std::uint32_t ssrc = 0;
    std::uint16_t first = 0;                     // sequence number
    std::vector<std::optional<Offset>> packets;  // nothing for one that has not arrived

    bool operator==(const Block&) const = default;
  };

  std::vector<Block> blocks;      // the media's comes first, even if it is empty
  std::uint32_t report_time = 0;  // on the receiver's clock, compact

  bool operator==(const Arrivals&) const = default;
};

// Both work on the message from its first block's `begin_seq` on.
Bytes write_arrivals(const Arrivals& arrivals);
std::optional<Arrivals> parse_arrivals(std::uint32_t first_ssrc, ByteView data);

}  // namespace triage::wire
