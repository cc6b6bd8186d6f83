#pragma once

#include "core/video/stream/outline.hpp"

namespace triage::video {

// Gathers NAL units into access units, one for each frame or field.
class UnitSplitter {
 public:
  // A unit that grows past these is given out as it is.
  static constexpr ByteCount kMostBytes{64 << 20};  // more than a raw 8K picture of 8-bit 4:2:0
  static constexpr std::size_t kMostNals = kMostMacroblocks;  // a slice for each

  explicit UnitSplitter(Codec codec = Codec::kH264) : open_{.codec = codec} {}

  // Returns the unit that `nal` shows to have ended.
  std::optional<AccessUnit> push(Bytes nal);
  // Returns all that is held, if anything.
  std::optional<AccessUnit> finish();

  std::size_t held_nals() const { return open_.nals.size(); }
  bool holds_slice() const { return picture_end_ > 0; }

 private:
  bool starts_picture(ByteView slice_nal);
  void forget_picture();
  AccessUnit take(std::size_t count);

  ParameterSets sets_;
  h264::PictureBoundaries boundaries_;
  std::optional<h265::Slice> previous_;
  AccessUnit open_;
  ByteCount held_;
  // Units from here on came after the last slice, and may turn out to be the next picture's.
  std::size_t picture_end_ = 0;
};

std::vector<AccessUnit> split_into_units(ByteView annex_b, Codec codec);

}  // namespace triage::video
