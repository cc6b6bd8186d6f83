#include "core/radio/sync.hpp"

#include <bit>

#include "core/base/vectorise.hpp"

namespace triage::radio {

// The clone for newer processors counts bits in one instruction.
TRIAGE_VECTORISED std::optional<SyncHit> find_sync(rcpc::SoftView soft, SyncWord& latest) {
  // Noise comes this near once in 25 million bits. The preamble's checksum then refuses it.
  constexpr int kMostWrong = 84;
  auto [first, second, third, last] = latest;
  std::optional<SyncHit> hit;
  for (std::size_t at = 0; at < soft.size() && !hit; ++at) {
    first = first << 1 | second >> 63;
    second = second << 1 | third >> 63;
    third = third << 1 | last >> 63;
    last = last << 1 | (soft[at] < 0 ? 1 : 0);
    const int wrong = std::popcount(first ^ kSyncWord[0]) + std::popcount(second ^ kSyncWord[1]) +
                      std::popcount(third ^ kSyncWord[2]) + std::popcount(last ^ kSyncWord[3]);
    if (wrong <= kMostWrong || wrong >= static_cast<int>(kSyncBits) - kMostWrong) {
      hit = {at + 1, wrong > kMostWrong};
    }
  }
  latest = {first, second, third, last};
  return hit;
}

void write_sync(rcpc::PackedBits& output) {
  for (const std::uint64_t part : kSyncWord) {
    output.add(static_cast<std::uint32_t>(part >> 32), 32);
    output.add(static_cast<std::uint32_t>(part), 32);
  }
}

}  // namespace triage::radio
