#include "core/video/h265/picture.hpp"

#include <algorithm>

#include "core/video/nal/sei.hpp"

namespace triage::h265 {

bool starts_picture(const Slice& previous, const Slice& slice) {
  const auto identity = [](const Slice& of) {
    const PictureHeader& header = of.header.picture;
    return std::tie(of.sets, header.type, header.temporal_id, header.slice_pic_order_cnt_lsb,
                    header.short_term, header.long_term, header.slice_temporal_mvp_enabled_flag);
  };
  return identity(previous) != identity(slice) || slice.first_ctb() <= previous.first_ctb();
}

bool Picture::is_intra() const {
  return std::ranges::all_of(slices,
                             [](const Slice& slice) { return slice.header.type == SliceType::kI; });
}

bool Picture::has_b_slices() const {
  return std::ranges::any_of(slices,
                             [](const Slice& slice) { return slice.header.type == SliceType::kB; });
}

CtbRange Picture::extent(std::size_t slice) const {
  return {slices[slice].first_ctb(),
          slice + 1 < slices.size() ? slices[slice + 1].first_ctb() : sps().size_in_ctbs()};
}

ParsedUnit parse_unit(const video::AccessUnit& unit, ParameterSets& sets) {
  ParsedUnit parsed;
  std::vector<Picture>& pictures = parsed.pictures;
  for (std::size_t index = 0; index < unit.nals.size(); ++index) {
    const Bytes& nal = unit.nals[index];
    if (kind_of(nal) == video::NalKind::kSei && !parsed.recovery_poc_cnt) {
      parsed.recovery_poc_cnt = video::find_recovery_point(Codec::kH265, nal);
    }
    if (nal_type(nal) == NalType::kEndOfSequence || nal_type(nal) == NalType::kEndOfStream) {
      (pictures.empty() ? parsed.follows_end : pictures.back().ends_sequence) = true;
    }
    parsed.has_new_sets |= sets.add(nal);
    const Slice* previous = pictures.empty() ? nullptr : &pictures.back().slices.back();
    std::optional<Slice> slice = parse_slice(nal, sets, previous);
    if (!slice) {
      continue;
    }
    if (previous == nullptr || starts_picture(*previous, *slice)) {
      if (pictures.size() == ParsedUnit::kMostPictures) {
        continue;
      }
      pictures.emplace_back();
    }
    slice->nal_index = index;
    pictures.back().slices.push_back(std::move(*slice));
  }
  return parsed;
}

}  // namespace triage::h265
