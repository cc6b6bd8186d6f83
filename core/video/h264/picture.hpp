// Coded pictures: the slices of one frame or field, found among NAL units.
#pragma once

#include <set>

#include "core/video/h264/slice_header.hpp"

namespace triage::h264 {

// Says where one picture ends and the next begins (7.4.1.2).
class PictureBoundaries {
 public:
  // Takes every slice in order.
  bool starts_picture(const Slice& slice);
  // The next slice starts a picture, whatever its header says.
  void reset() { previous_.reset(); }

 private:
  std::optional<SliceHeader> previous_;
  std::set<int> first_macroblocks_;
};

struct Picture {
  std::vector<Slice> slices;  // never empty

  const Slice& first() const { return slices.front(); }
  const SliceHeader& header() const { return first().header; }
  const Sps& sps() const { return first().sps(); }
  bool is_intra() const;
  bool has_b_slices() const;
  // The number of macroblocks in each slice, if no slice is missing.
  std::vector<int> extents() const;
};

struct ParsedUnit {
  // Slices past these count as unreadable, since a few bytes can stand for a picture's work.
  static constexpr std::size_t kMostPictures = 4;  // the fields of two frames

  // Usually one. A container may keep two fields together, and loss can hide a boundary.
  std::vector<Picture> pictures;
  std::vector<std::size_t> redundant;     // the indices of spare copies, which are in no picture
  std::optional<int> recovery_frame_cnt;  // of a recovery point message
};

// Adds the unit's parameter sets to `sets` as it goes.
ParsedUnit parse_unit(const AccessUnit& unit, ParameterSets& sets);

}  // namespace triage::h264
