#include "triage/allocate.hpp"

#include <algorithm>

#include "core/base/setting_error.hpp"
#include "core/coding/allocate/block_allocator.hpp"
#include "core/coding/codes/reed_solomon.hpp"

namespace triage {

static_assert(static_cast<int>(allocate::Fate::kBare) == static_cast<int>(PacketFate::kBare) &&
              static_cast<int>(allocate::Fate::kProtected) ==
                  static_cast<int>(PacketFate::kProtected));

BlockPlan plan_block(const std::vector<BlockPacket>& packets, const LossyLink& link,
                     std::size_t budget_bytes) {
  constexpr std::size_t kLongest = std::size_t{1} << 30;
  require_in_range("packets", static_cast<double>(packets.size()), 1, codes::kLongestBlock - 1,
                   "in a block");
  require_in_range("loss_percent", link.loss_percent, 0, 90, "percent");
  require_in_range("burst", link.burst, 1, 1000, "packets");
  std::vector<allocate::Packet> values;
  for (const BlockPacket& packet : packets) {
    require_in_range("bytes", static_cast<double>(packet.bytes), 1, kLongest, "of a packet");
    require_in_range("importance", packet.importance, 0, 1e100, "any one unit");
    values.push_back(
        {ByteCount(static_cast<std::int64_t>(packet.bytes)), packet.importance, packet.essential});
  }
  const ByteCount budget(
      static_cast<std::int64_t>(std::min(budget_bytes, kLongest * codes::kLongestBlock)));
  const allocate::Plan plan =
      plan_within(budget, allocate::Strategy::kDiscard, {values},
                  allocate::ResidualLoss({link.loss_percent / 100, link.burst}));
  BlockPlan result = {{}, plan.parity, plan.bytes.size(), plan.distortion};
  for (const allocate::Fate fate : plan.fates) {
    result.fates.push_back(static_cast<PacketFate>(fate));
  }
  return result;
}

}  // namespace triage
