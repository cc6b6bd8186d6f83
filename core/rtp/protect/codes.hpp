// The codes that repair packets can have: how each is built, and who solves it.
#pragma once

#include "core/rtp/stream/packet_history.hpp"
#include "core/rtp/stream/repairer.hpp"

namespace triage::transport {

using SubBlock = std::vector<SentPacket*>;

// Rows of parity over `covered`, which ascends and fits one header of the code.
struct ParityOrder {
  SubBlock covered;
  int rows = 0;
  int first_row = 0;
  wire::Code code = wire::Code::kReedSolomon;
};
using ParityOrders = std::vector<ParityOrder>;

// The payloads for an order, whether a protector or a NACK gave it.
std::vector<Bytes> build_parity(const ParityOrder& order, std::uint32_t media_ssrc,
                                ByteCount payload_limit, Time now);

// Hands out the rows of a generator in turn. Sets that overlap need different rows, or their
// equations could be the same.
class RowCounter {
 public:
  int take(int count, int rows) {
    const int first = next_ + count > rows ? 0 : next_;
    next_ = first + count;
    return first;
  }
  int next() const { return next_; }

 private:
  int next_ = 0;
};

struct RepairCode {
  // `header` is that of the first row. Null for a code that carries the media itself.
  std::vector<Bytes> (*build)(const ParityOrder& order, wire::RepairHeader header,
                              ByteCount payload_limit);
  // Null where another code's repairer takes this one too.
  std::unique_ptr<Repairer> (*make_repairer)(const PacketBuffer& buffer, ReceiveContext& context);

  bool carries_media() const { return build == nullptr; }
};

template <typename Kind>
std::unique_ptr<Repairer> make_repairer(const PacketBuffer& buffer, ReceiveContext& context) {
  return std::make_unique<Kind>(buffer, context);
}

// Null for a payload whose code or version this release does not know.
const RepairCode* find_code(ByteView repair_payload);
Repairers make_repairers(const PacketBuffer& buffer, ReceiveContext& context);

}  // namespace triage::transport
