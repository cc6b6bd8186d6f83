// Protect All, Protect Subset, and Discard and Protect, for packets of unequal size and the whole
// distribution of losses. One Reed-Solomon code protects a block's most important packets.
#pragma once

#include <span>
#include <vector>

#include "core/base/bytes.hpp"
#include "core/base/importance.hpp"
#include "core/coding/allocate/options.hpp"
#include "core/coding/allocate/residual_loss.hpp"

namespace triage::allocate {

enum class Strategy { kEqual, kSubset, kDiscard };

struct Packet {
  ByteCount size;  // on the link
  Importance importance = 0;
  bool essential = false;  // never discarded, and protected whenever anything is
  double spread = 8;       // an error of one, summed over all pictures; 8 is a guess
};

struct Block {
  std::span<const Packet> packets;  // fewer than codes::kLongestBlock
  ByteCount parity_header;          // what a parity packet adds to the longest packet it covers
};

enum class Fate { kDiscarded, kBare, kProtected };

struct Plan {
  std::vector<Fate> fates;
  int parity = 0;
  ByteCount bytes;        // of the packets that are sent, and their parity
  double distortion = 0;  // expected
};

// The plan of least expected distortion for a block that has not left yet. Only essential packets
// can take it over the budget.
Plan plan_within(ByteCount budget, Strategy strategy, const Block& block,
                 const ResidualLoss& residual);

// A discarded slice costs about this many times its importance. Errors that meet add up to more
// than their sum, and the receiver, which does not wait for it, conceals it with less to go on.
constexpr double kDiscardPenalty = 3;

// The highest price at which a packet is still worth sending. Live, this decides each discard as
// the packet comes, so that media never waits for the rest of its block.
Price worth_of_sending(const Packet& packet, const channel::LossModel& model);

// Between 0 and 1. Protect All knows no importance, so it must discard by this rank instead.
double blind_rank(std::int64_t position);

// One way to protect a block: `parity` packets over the first `covered` of the ranking. With a
// stretched ResidualLoss, `parity` counts its parts of packets.
struct Protection {
  int covered = 0;
  int parity = 0;
  ByteCount bytes;        // of the parity
  double distortion = 0;  // expected, of the whole block
};

// Every way to protect packets that have already left.
class ProtectionChoices {
 public:
  // kDiscard has the choices of kSubset here.
  ProtectionChoices(Strategy strategy, const Block& block, const ResidualLoss& residual);

  // Indices of the packets, the most important first.
  const std::vector<int>& ranking() const { return ranking_; }
  // The least distortion + price * bytes, among those that cost at most `limit`.
  const Protection& best_at(Price price, ByteCount limit) const;
  // What the block would buy as the price falls.
  std::vector<Demand> demand() const;

 private:
  std::vector<int> ranking_;
  std::vector<Protection> choices_;
};

}  // namespace triage::allocate
