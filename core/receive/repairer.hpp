#pragma once

#include "core/coding/codes/eliminator.hpp"
#include "core/receive/packet_store.hpp"

namespace triage::receive {

// Restores lost packets from any mix of parity. Parity that covers no loss costs no arithmetic.
class Repairer {
 public:
  using Restored = std::vector<wire::MediaPacket>;

  // `base` is the first packet that the parity covers.
  Restored add_parity(const wire::RepairPayload& repair, wire::SequenceNumber base,
                      const PacketStore& store);
  // Takes a packet that arrived by itself.
  Restored add_media(const wire::MediaPacket& packet);
  void forget_before(wire::SequenceNumber oldest) { equations_.forget_before(id_of(oldest)); }

  bool would_follow(wire::SequenceNumber lost) const { return equations_.is_pivot(id_of(lost)); }

  // Solutions that failed their check, because something that went into them was damaged.
  std::uint64_t failures() const { return failures_; }

 private:
  static codes::SymbolId id_of(wire::SequenceNumber sequence) {
    return sequence - wire::SequenceNumber();
  }
  Restored check(const std::vector<codes::Solution>& solutions);

  codes::Eliminator equations_;
  std::uint64_t failures_ = 0;
};

}  // namespace triage::receive
