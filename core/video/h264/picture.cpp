#include "core/video/h264/picture.hpp"

#include <algorithm>

#include "core/video/nal/sei.hpp"

namespace triage::h264 {

bool PictureBoundaries::starts_picture(const Slice& slice) {
  const SliceHeader& header = slice.header;
  if (header.redundant_pic_cnt > 0 && previous_) {
    return false;
  }
  // Loss, and encoders that repeat idr_pic_id, can give two pictures in a row the same identity.
  const int place = 4 * header.first_mb_in_slice + header.colour_plane_id;
  const bool starts =
      !previous_ || in_different_pictures(*previous_, header) || first_macroblocks_.contains(place);
  if (starts) {
    previous_ = header;
    first_macroblocks_.clear();
  }
  first_macroblocks_.insert(place);
  return starts;
}

bool Picture::is_intra() const {
  return std::ranges::all_of(slices, [](const Slice& slice) { return slice.header.is_intra(); });
}

bool Picture::has_b_slices() const {
  return std::ranges::any_of(slices,
                             [](const Slice& slice) { return slice.header.type == SliceType::kB; });
}

std::vector<int> Picture::extents() const {
  std::vector<int> starts = {first().picture_size_in_mbs()};
  std::ranges::transform(slices, std::back_inserter(starts), &Slice::first_macroblock);
  std::ranges::sort(starts);
  std::vector<int> counts;
  counts.reserve(slices.size());
  for (const Slice& slice : slices) {
    counts.push_back(*std::ranges::upper_bound(starts, slice.first_macroblock()) -
                     slice.first_macroblock());
  }
  return counts;
}

ParsedUnit parse_unit(const AccessUnit& unit, ParameterSets& sets) {
  ParsedUnit parsed;
  PictureBoundaries boundaries;
  bool is_full = false;
  for (std::size_t index = 0; index < unit.nals.size(); ++index) {
    const Bytes& nal = unit.nals[index];
    if (nal_type(nal) == NalType::kSei && !parsed.recovery_frame_cnt) {
      parsed.recovery_frame_cnt = video::find_recovery_point(Codec::kH264, nal);
    }
    if (!is_slice(nal)) {
      sets.add(nal);
      continue;
    }
    Slice slice = {.nal_index = index};
    if (is_full || !parse_slice(nal, sets, slice)) {
      continue;
    }
    if (slice.header.redundant_pic_cnt > 0) {
      parsed.redundant.push_back(index);
      continue;
    }
    if (boundaries.starts_picture(slice) ||
        parsed.pictures.back().first().sets.sps != slice.sets.sps) {
      is_full = parsed.pictures.size() == ParsedUnit::kMostPictures;
      if (is_full) {
        continue;
      }
      constexpr std::size_t kUsualSlices = 64;  // only saves reallocations
      parsed.pictures.emplace_back().slices.reserve(
          std::min(unit.nals.size() - index, kUsualSlices));
    }
    parsed.pictures.back().slices.push_back(std::move(slice));
  }
  return parsed;
}

}  // namespace triage::h264
