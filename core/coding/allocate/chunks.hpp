// The unequal loss protection of Baccaglini, Tillo and Olmo, section 2.2. A slice in the chunk with
// an (M, k) code takes M / k times its size, and comes through if any k of the M packets do.
#pragma once

#include "core/coding/allocate/block_allocator.hpp"
#include "core/coding/allocate/dual.hpp"

namespace triage::allocate {

constexpr std::size_t kMostChunks = 8;  // finer steps of protection against a header in each packet

// The values of k that are worth using, ascending, with the chance that fewer packets arrive.
struct ChunkCode {
  int k = 0;
  double failure = 0;
};
std::vector<ChunkCode> chunk_codes(int packets, const channel::LossModel& model);

struct ChunkPlan {
  struct Member {
    std::size_t slice = 0;
    int k = 0;
  };

  // Those that are sent: by ascending k, and in a chunk by descending distortion per byte.
  std::vector<Member> members;
  double bytes = 0;
  double distortion = 0;  // expected
};

// Minimises equation 1 under the rate constraint. At the price that fits, each cut lies where the
// slope of the rate and residual distortion function meets equation 3. Essential slices take the
// strongest code that they can afford, and only they can take the plan over the budget.
ChunkPlan plan_chunks(std::span<const Packet> slices, int packets, ByteCount budget,
                      const channel::LossModel& model);

}  // namespace triage::allocate
