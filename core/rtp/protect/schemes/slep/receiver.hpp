#pragma once

#include "core/coding/codes/eliminator.hpp"
#include "core/rtp/protect/schemes/slep/format.hpp"

namespace triage::transport {

// Solves parity over coarse copies. It makes the copies of the packets that arrived again, but only
// for parity that covers a loss.
class CoarseRepairer final : public Repairer {
 public:
  using Repairer::Repairer;

  bool takes(wire::Code code) const override { return code == wire::Code::kCoarse; }
  Verdict add_repair(const wire::RepairPayload& repair, wire::SequenceNumber base, Time now,
                     Restored& restored) override;
  void add_media(const wire::MediaView& packet, Restored& restored) override;
  void forget_packets_before(wire::SequenceNumber oldest) override;
  PacketState state_of(wire::SequenceNumber lost) const override;

  // The blocks that the latest packet had requantised.
  int work() const { return work_; }

 private:
  // A sender and a repair server may each make a copy of their own of the same packets.
  static constexpr int kMostVariants = 4;

  struct Key {
    wire::SequenceNumber first;
    int variant = 0;

    codes::SymbolId id_of(int cell) const;
    auto operator<=>(const Key&) const = default;
  };

  struct Copy {
    CopyShape shape;
    std::size_t cell_size = 0;
    std::vector<std::optional<Bytes>> cells;
    bool is_unusable = false;

    bool is_known() const;
  };
  using Copies = std::map<Key, Copy>;

  Copies::iterator find_or_add(wire::SequenceNumber first, const CopyShape& shape,
                               std::size_t cell_size);
  void remake(Copies::iterator entry, Restored& restored);
  void add_row(std::span<const Copies::iterator> covered, int row, ByteView parity,
               Restored& restored);
  void take(std::vector<codes::Solution> solutions, Restored& restored);
  void check(const Key& key, Copy& copy, Restored& restored);
  void reject(wire::SequenceNumber first, const char* reason);
  void keep_bounded();

  std::unique_ptr<Coarsener> coarsener_ = make_coarsener();
  int work_ = 0;
  Copies copies_;
  ByteCount taken_;  // at least what copies_ holds
  codes::Eliminator equations_;
};

}  // namespace triage::transport
