// Coded pictures: the slice segments of one picture, found among NAL units.
#pragma once

#include "core/video/h265/slice_header.hpp"

namespace triage::h265 {

// Whether a slice cannot be of the same picture as the one before it.
bool starts_picture(const Slice& previous, const Slice& slice);

struct Picture {
  std::vector<Slice> slices;   // never empty, and in the order of their addresses
  bool ends_sequence = false;  // a NAL unit after it says so

  const Slice& first() const { return slices.front(); }
  const PictureHeader& header() const { return first().header.picture; }
  const Sps& sps() const { return first().sps(); }

  bool is_intra() const;
  bool has_b_slices() const;
  // What the slice covers, if none is missing.
  CtbRange extent(std::size_t slice) const;
};

struct ParsedUnit {
  // Slices past these count as unreadable, since a few bytes can stand for a picture's work.
  static constexpr std::size_t kMostPictures = 4;

  std::vector<Picture> pictures;  // usually one, but loss can hide a boundary
  bool follows_end = false;       // of a sequence
  bool has_new_sets = false;
  std::optional<int> recovery_poc_cnt;  // of a recovery point message
};

// Adds the unit's parameter sets to `sets` as it goes.
ParsedUnit parse_unit(const video::AccessUnit& unit, ParameterSets& sets);

}  // namespace triage::h265
