// The copies that coarse parity is made over, and the choice of their size.
#pragma once

#include "core/rtp/protect/schemes/slep/format.hpp"
#include "core/rtp/protect/settings.hpp"

namespace triage::transport {

struct CoarseCopy {
  wire::SequenceNumber first;
  CopyShape shape;
  ByteCount cell_size;
  Bytes symbol;
  Importance saves = 0;                 // of the loss, when it stands in
  std::vector<allocate::Demand> steps;  // what larger and larger copies would have bought

  ByteCount size() const { return cell_size * shape.cells; }
};

struct CopySettings {
  ByteCount cell_size;
  double size_percent = kSizeByImportance;
  allocate::Price price = 0;  // of a byte of the copy, where importance chooses
  double burst = 1;
};

// Rows of this size fill a repair packet. `payload_limit` is the media's.
ByteCount cell_size_for(ByteCount payload_limit);

// Takes one packet, or all the fragments of one unit, and gives each the copy that holds it.
void make_copies(std::span<SentPacket* const> packets, Coarsener& coarsener,
                 const CopySettings& settings);

}  // namespace triage::transport
