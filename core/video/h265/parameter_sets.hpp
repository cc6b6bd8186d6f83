// The parameter sets that a stream has brought so far.
#pragma once

#include <map>
#include <memory>
#include <string_view>

#include "core/video/h265/tile_scan.hpp"

namespace triage::h265 {

// All that a slice is read with.
struct ActiveSets {
  Sps sps;
  Pps pps;
  TileScan scan;
  std::vector<Bytes> nals;  // the VPS, the SPS and the PPS
  // As in "the stream uses ...". Its slices are then read only as far as their order counts.
  std::optional<std::string_view> not_covered;
};

class ParameterSets {
 public:
  // Keeps a VPS, an SPS or a PPS that can be read, and ignores any other unit. Returns whether it
  // is new.
  bool add(ByteView nal);
  bool has(ByteView nal) const;

  // Null while a set is missing, damaged or past the limit on size.
  std::shared_ptr<const ActiveSets> activate(int pps_id);
  // Each VPS, then each SPS, then each PPS that came or was used since its SPS last changed.
  std::vector<Bytes> current() const;
  // Of the latest activation, if that failed for its size.
  const std::optional<video::SequenceFormat>& oversized() const { return oversized_; }

 private:
  template <typename Set>
  struct Stored {
    Bytes nal;
    Set set;
  };
  template <typename Set>
  using Table = std::map<int, std::shared_ptr<const Stored<Set>>>;

  bool add_sps(ByteView nal);
  std::shared_ptr<const ActiveSets> combine(const Stored<Pps>& pps);

  Table<Vps> video_sets_;
  Table<Sps> sequence_sets_;
  Table<Pps> picture_sets_;
  std::map<int, std::shared_ptr<const ActiveSets>> active_;  // by PPS, since any set last changed
  std::uint64_t stale_ = 0;                                  // a bit for each PPS
  std::optional<video::SequenceFormat> oversized_;
};

}  // namespace triage::h265
