// Decides which parity to send and when. It sees the sizes and importances of the media packets,
// never their bytes.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/base/time.hpp"
#include "core/coarse/copy.hpp"
#include "core/coding/allocate/block_allocator.hpp"
#include "core/wire/feedback.hpp"
#include "core/wire/repair.hpp"

namespace triage::send {

struct SentPacket {
  wire::SequenceNumber sequence;
  Time sent_at;
  allocate::Packet value;
  coarse::CopyPtr copy;  // that holds it, where parity is coarse
};

// `parity` repair packets over `covered`, which is ascending and fits a repair header's mask.
struct RepairOrder {
  std::vector<wire::SequenceNumber> covered;
  int parity = 0;
  int first_row = 0;
  wire::Code code = wire::Code::kReedSolomon;
  // Coarse parity is over these instead, and counts rows.
  std::vector<coarse::CopyPtr> copies;
  Time oldest;  // when the first of them left
};

class Protector {
 public:
  virtual ~Protector() = default;

  // Takes the packets of one picture, which have just left. The next is expected at `next_picture`.
  virtual std::vector<RepairOrder> add(std::span<const SentPacket> packets, Time now,
                                       Time next_picture) = 0;
  // Called when the deadline has come.
  virtual std::vector<RepairOrder> advance(Time now) { return close(now); }
  // Protects all that is still open.
  virtual std::vector<RepairOrder> close(Time now) = 0;
  // Takes word of what a receiver lacks, which repeats for `answer_time` after it is answered.
  virtual std::vector<RepairOrder> acknowledge(const wire::Feedback& /*feedback*/,
                                               Duration /*answer_time*/, Time /*now*/) {
    return {};
  }
  virtual std::optional<Time> deadline() const = 0;
  // The oldest packet that a later order may cover.
  virtual std::optional<wire::SequenceNumber> oldest_open() const = 0;
  // Whether the budget of packets that have left is still to be spent on them.
  virtual bool is_saving() const { return oldest_open().has_value(); }
};

}  // namespace triage::send
