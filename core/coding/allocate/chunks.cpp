#include "core/coding/allocate/chunks.hpp"

#include <algorithm>
#include <tuple>

namespace triage::allocate {

std::vector<ChunkCode> chunk_codes(int packets, const channel::LossModel& model) {
  constexpr double kNegligible = 1e-6;  // chance of failure that no stronger code need beat
  LossCounts counts(model);
  for (int packet = 0; packet < packets; ++packet) {
    counts.add_packet();
  }
  std::vector<ChunkCode> codes;
  double failure = 1;
  for (int k = packets; k >= 1 && failure > kNegligible; --k) {
    failure = std::max(failure - counts.chance_of(packets - k), 0.0);
    codes.push_back({k, failure});
  }
  if (codes.size() > kMostChunks) {
    // Codes weaker than the one that delivers the most bytes serve only to use up a remainder.
    codes.erase(codes.begin(), std::ranges::max_element(codes, {}, [](const ChunkCode& code) {
                  return code.k * (1 - code.failure);
                }));
  }
  std::vector<ChunkCode> kept;
  const std::size_t count = std::min(codes.size(), kMostChunks);
  for (std::size_t index = count; index-- > 0;) {
    kept.push_back(codes[count == 1 ? 0 : index * (codes.size() - 1) / (count - 1)]);
  }
  return kept;
}

ChunkPlan plan_chunks(std::span<const Packet> slices, int packets, ByteCount budget,
                      const channel::LossModel& model) {
  const std::vector<ChunkCode> codes = chunk_codes(packets, model);
  const auto worth = [](const Packet& slice) { return slice.importance / slice.size.real(); };
  Importance total = 1e-9;  // above zero, and below any real importance
  for (const Packet& slice : slices) {
    total += slice.importance;
  }
  std::vector<Options> options;
  for (const Packet& slice : slices) {
    // All else depends on an essential slice. One worth nothing is still sent where there is room.
    const Importance importance =
        slice.essential ? total : std::max(slice.importance, 1e-9 * total);
    Options& own = options.emplace_back();
    for (const ChunkCode& code : codes) {
      own.push_back({slice.size.real() * packets / code.k, importance * code.failure});
    }
    if (!slice.essential) {
      own.push_back({0, kDiscardPenalty * importance});
    }
  }
  const DualPlan dual = allocate_by_dual(options, budget.real());
  ChunkPlan plan = {.bytes = dual.cost, .distortion = dual.distortion};
  for (std::size_t slice = 0; slice < slices.size(); ++slice) {
    if (dual.chosen[slice] < codes.size()) {
      plan.members.push_back({slice, codes[dual.chosen[slice]].k});
    }
  }
  std::ranges::stable_sort(plan.members, {}, [&](const ChunkPlan::Member& member) {
    return std::tuple(member.k, !slices[member.slice].essential, -worth(slices[member.slice]));
  });
  return plan;
}

}  // namespace triage::allocate
