// Triage's allocator, for programs that do their own packets and their own coding.
#pragma once

#include <cstddef>
#include <vector>

namespace triage {

struct BlockPacket {
  std::size_t bytes = 0;
  double importance = 0;   // what its loss would cost, in any one unit
  bool essential = false;  // never discarded, and protected whenever anything is
};

struct LossyLink {
  double loss_percent = 5;
  double burst = 1;  // the mean length of a run of losses; 1 for independent losses
};

enum class PacketFate { kDiscarded = 0, kBare = 1, kProtected = 2 };

struct BlockPlan {
  std::vector<PacketFate> fates;
  // Of one Reed-Solomon code over the protected packets. Each is as long as the longest of them.
  int parity_packets = 0;
  std::size_t bytes = 0;     // of all that is sent
  double expected_loss = 0;  // in the unit of the importances
};

// The plan of least expected loss for 1 to 254 packets. Only essential packets can take it past the
// budget. Throws std::invalid_argument, which names the cause.
[[gnu::visibility("default")]] BlockPlan plan_block(const std::vector<BlockPacket>& packets,
                                                    const LossyLink& link,
                                                    std::size_t budget_bytes);

}  // namespace triage
