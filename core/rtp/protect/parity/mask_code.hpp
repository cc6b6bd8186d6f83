// Codes 0 and 1: parity over the media packets that a mask names. Each repair packet is one
// equation that stands alone. docs/wire-format.md is the specification.
#pragma once

#include "core/coding/codes/eliminator.hpp"
#include "core/rtp/protect/codes.hpp"

namespace triage::transport {

struct MaskedParity {
  std::vector<int> offsets;  // of the covered packets from the base: ascending, and the first is 0
  ByteView parity;
};

Bytes write_mask_repair(const wire::RepairHeader& header, const MaskedParity& body);
// Nothing for a damaged payload.
std::optional<MaskedParity> parse_mask_repair(const wire::RepairPayload& repair);

std::vector<Bytes> build_mask_parity(const ParityOrder& order, wire::RepairHeader header,
                                     ByteCount payload_limit);

// Restores lost packets from any mix of parity. Parity that covers no loss costs no arithmetic.
class MaskRepairer final : public Repairer {
 public:
  using Repairer::Repairer;

  bool takes(wire::Code code) const override {
    return code == wire::Code::kReedSolomon || code == wire::Code::kXor;
  }
  Verdict add_repair(const wire::RepairPayload& repair, wire::SequenceNumber base, Time now,
                     Restored& restored) override;
  void add_media(const wire::MediaView& packet, Restored& restored) override;
  void forget_packets_before(wire::SequenceNumber oldest) override {
    equations_.forget_before(oldest.value());
  }
  PacketState state_of(wire::SequenceNumber lost) const override {
    return equations_.is_pivot(lost.value()) ? PacketState::kImplied : PacketState::kMissing;
  }

 private:
  void check(const std::vector<codes::Solution>& solutions, Restored& restored);

  codes::Eliminator equations_;
};

}  // namespace triage::transport
