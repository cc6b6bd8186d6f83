#pragma once

#include <array>
#include <optional>

#include "core/coding/rcpc/channel_bits.hpp"

namespace triage::radio {

using SyncWord = std::array<std::uint64_t, 4>;
// The first 256 bits of the fraction of pi.
constexpr SyncWord kSyncWord = {0x243f'6a88'85a3'08d3, 0x1319'8a2e'0370'7344, 0xa409'3822'299f'31d0,
                                0x082e'fa98'ec4e'6c89};
constexpr std::size_t kSyncBits = 256;

void write_sync(rcpc::PackedBits& output);

struct SyncHit {
  std::size_t end = 0;
  bool is_inverted = false;
};

// Finds the sync word, or its inverse, with up to a third of its bits wrong. It shifts the bits up
// to the first hit, or else all, into `latest`.
std::optional<SyncHit> find_sync(rcpc::SoftView soft, SyncWord& latest);

}  // namespace triage::radio
