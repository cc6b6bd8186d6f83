#pragma once

#include "core/base/random.hpp"
#include "core/coding/codes/lt.hpp"
#include "core/send/protector.hpp"

namespace triage::send {

// The endless supply of LT symbols over one strand.
class Fountain {
 public:
  // The receiver is taken to lack about `unknowns` of its packets.
  Fountain(std::span<const SentPacket> strand, int unknowns);
  static int likely_unknowns(std::span<const SentPacket> strand, const channel::LossModel& model);

  // Adds symbols until there are `most` or the next would pass `allowance`. Returns their cost.
  ByteCount pour(int most, ByteCount allowance, Random& random,
                 std::vector<RepairOrder>& orders) const;

 private:
  std::span<const SentPacket> strand_;
  codes::LtGenerator generator_;
};

}  // namespace triage::send
