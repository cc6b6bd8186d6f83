#pragma once

#include <deque>
#include <map>

#include "core/rtp/protect/schemes/interleaved/format.hpp"
#include "core/rtp/stream/repairer.hpp"

namespace triage::transport {

// Takes the packets of scheme=interleaved, and gives out each media packet as soon as its bytes are
// known: from its chunk's code, or from the packets that hold them as they are.
class Deinterleaver final : public Repairer {
 public:
  using Repairer::Repairer;

  bool takes(wire::Code code) const override { return code == wire::Code::kInterleaved; }
  Verdict add_repair(const wire::RepairPayload& repair, wire::SequenceNumber base, Time now,
                     Restored& restored) override;
  bool has_seen(const wire::RepairPayload& repair, Time since) const override;
  std::optional<Time> last_part_towards(wire::SequenceNumber sequence) const override;
  void forget_before(Time time) override;

 private:
  // Bounds on what is held. The first is over a second at 80 Mbit/s, with its parity.
  static constexpr ByteCount kMostBytes{32 << 20};
  static constexpr std::size_t kMostBlocks = 256;

  struct Block {
    BlockHeader header;
    Time first_arrival;
    Time last_arrival;
    std::vector<bool> has_part;
    int parts = 0;
    std::size_t solved_chunks = 0;
    Bytes content;
    std::map<int, Bytes> coded_parts;  // those that hold parity of some chunk
    std::optional<std::vector<DirectoryEntry>> waiting;
    std::uint32_t earliest_timestamp = 0;
    ByteCount reserved;

    void store(const BlockPart& part);
    void solve_next_chunk();
    bool knows(std::size_t begin, std::size_t end) const;
    void read_directory();
  };

  Block& block_of(const BlockPart& part, Time now);
  void drop_oldest();

  std::deque<Block> blocks_;
  ByteCount reserved_;
};

}  // namespace triage::transport
