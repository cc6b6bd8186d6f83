#pragma once

#include "core/coarse/original.hpp"
#include "core/coarse/set_history.hpp"
#include "core/coding/codes/eliminator.hpp"
#include "core/receive/packet_store.hpp"
#include "core/wire/coarse.hpp"

namespace triage::receive {

// Takes the place of some packets, with the number of the first.
struct StandIn {
  wire::MediaPacket packet;
  int packets = 1;
};

// Solves parity over coarse copies. It makes the copies of the packets that arrived again, but only
// for parity that covers a loss.
class CoarseRepairer {
 public:
  struct Restored {
    std::vector<wire::MediaPacket> exact;
    std::vector<StandIn> coarse;
    int rejected = 0;     // copies that failed their check, or could not be made again
    int macroblocks = 0;  // that were requantised
  };

  Restored add_parity(const wire::CoarseRepair& repair, wire::SequenceNumber base,
                      const PacketStore& store);
  // Takes each packet that has entered the store.
  Restored add_media(const wire::MediaPacket& packet, const PacketStore& store);
  void forget_before(wire::SequenceNumber oldest);
  bool would_follow(wire::SequenceNumber lost) const;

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
    wire::CopyShape shape;
    std::size_t cell_size = 0;
    std::vector<std::optional<Bytes>> cells;
    bool is_unusable = false;

    bool is_known() const;
  };
  using Copies = std::map<Key, Copy>;

  Copies::iterator find_or_add(wire::SequenceNumber first, const wire::CopyShape& shape,
                               std::size_t cell_size);
  void remake(Copies::iterator entry, const PacketStore& store, Restored& restored);
  void add_row(std::span<const Copies::iterator> covered, int row, ByteView parity,
               Restored& restored);
  void take(std::vector<codes::Solution> solutions, Restored& restored);
  void check(const Key& key, Copy& copy, Restored& restored);
  void keep_bounded();

  coarse::SetHistory sets_;
  Copies copies_;
  ByteCount taken_;  // at least what copies_ holds
  codes::Eliminator equations_;
};

}  // namespace triage::receive
