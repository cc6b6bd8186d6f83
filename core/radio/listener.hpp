// The receiving end of a radio link. It looks for blocks all the time, so a slip or a fade costs
// only the block that it hits.
#pragma once

#include "core/radio/block_reader.hpp"
#include "core/radio/sync.hpp"

namespace triage::radio {

class Listener {
 public:
  // The stream may be cut anywhere.
  std::vector<Picture> receive(rcpc::SoftView soft);
  // Gives out what there is of the last picture, and forgets all bits.
  std::vector<Picture> finish();

  const ListenerStats& stats() const { return reader_.stats(); }

 private:
  void work(std::vector<Picture>& output);
  void read_until(std::size_t end, std::vector<Picture>& output);
  void try_block(const SyncHit& hit, std::vector<Picture>& output);
  void drop_used_bits();

  rcpc::SoftBits soft_;
  SyncWord latest_{};  // the bits that were scanned last
  BlockReader reader_;
  bool is_inverted_ = false;
  // Places in soft_.
  std::size_t scanned_ = 0;
  std::size_t next_piece_ = 0;
  std::optional<SyncHit> hit_;  // whose preamble has not all come
};

}  // namespace triage::radio
