#include "core/video/conceal/h265/picture_writer.hpp"

#include <algorithm>

#include "core/video/h265/blank_slice.hpp"

namespace triage::conceal {
namespace {

using h265::Reference;
using h265::SliceType;

// Returns false if the set has no room for it.
bool use(const Reference& source, PlacedPicture& picture) {
  h265::ReferenceSet& set = picture.references;
  if (const auto known = std::ranges::find(set, source.order, &Reference::order);
      known != set.end()) {
    known->is_used = true;
    return true;
  }
  if (std::ssize(set) >= picture.model.sps().most_references()) {
    return false;
  }
  set.push_back({source.order, true, source.is_long_term});
  return true;
}

// Returns false if the slice predicts, and its lists lack that picture.
bool set_collocated(h265::SliceHeader& header, const h265::ReferenceSet& set, Order order) {
  for (std::size_t list = 0; list < header.list_count(); ++list) {
    for (int index = 0; index <= header.prediction.num_ref_idx_active_minus1[list]; ++index) {
      if (listed_order(header, set, list, index) == order) {
        header.prediction.collocated_from_l0_flag = list == 0;
        header.prediction.collocated_ref_idx = index;
        return true;
      }
    }
  }
  return header.type == SliceType::kI;
}

}  // namespace

void predict_from_nearest(PlacedPicture& picture, h265::ReferenceSet candidates) {
  const auto side_of = [&](const Reference& entry) { return entry.order < picture.order ? 0 : 1; };
  std::ranges::sort(candidates, {}, [&](const Reference& entry) {
    return std::pair(entry.is_long_term, std::abs(entry.order - picture.order));
  });
  std::array<bool, 2> has_side{};
  for (const Reference& source : candidates) {
    const bool is_needless = source.is_long_term && (has_side[0] || has_side[1]);
    if (!has_side[side_of(source)] && !is_needless) {
      has_side[side_of(source)] = use(source, picture);
    }
  }
  h265::SliceHeader& header = picture.model.header;
  const bool has_both = has_side[0] && has_side[1];
  header.type = has_both                     ? SliceType::kB
                : has_side[0] || has_side[1] ? SliceType::kP
                                             : SliceType::kI;
  header.prediction = {.num_ref_idx_active_override_flag = true,
                       .collocated_from_l0_flag = !has_both};

  const h265::Sps& sps = picture.model.sps();
  set_references(header.picture, picture.order, picture.references, sps);
  std::ranges::stable_sort(picture.references, {}, [&](const Reference& entry) {
    return entry.is_long_term ? std::tuple(2, Order{0})
                              : std::tuple(side_of(entry), std::abs(entry.order - picture.order));
  });
}

bool take_motion_from(Order order, PlacedPicture& picture, const SoundSlices& sound) {
  const auto lists_it = [&](const SoundSlices::Kept& kept) {
    h265::SliceHeader header = kept.slice.header;
    return set_collocated(header, picture.references, order);
  };
  if (std::ranges::all_of(sound.kept, lists_it) &&
      set_collocated(picture.model.header, picture.references, order)) {
    picture.collocated = order;
  }
  return picture.collocated.has_value();
}

std::vector<Bytes> write_picture(const PlacedPicture& picture, const SoundSlices& sound,
                                 const video::AccessUnit& unit) {
  std::vector<Bytes> slices;
  auto hole = sound.holes.begin();
  const auto fill_before = [&](int address) {
    for (; hole != sound.holes.end() && hole->begin < address; ++hole) {
      std::ranges::move(make_blank_slices(picture.model, *hole), std::back_inserter(slices));
    }
  };
  for (const SoundSlices::Kept& kept : sound.kept) {
    fill_before(kept.range.begin);
    const Bytes& nal = unit.nals[kept.slice.nal_index];
    if (!kept.data && !picture.collocated && kept.slice.header.picture == picture.header()) {
      slices.push_back(nal);
      continue;
    }
    h265::Slice slice = kept.slice;
    slice.header.picture = picture.header();
    if (picture.collocated) {
      set_collocated(slice.header, picture.references, *picture.collocated);
    }
    slices.push_back(
        write_slice(slice, kept.data ? *kept.data : ByteView(nal).subspan(slice.data_offset)));
  }
  fill_before(picture.model.scan().size());
  return slices;
}

FillingPtr filling_of(const PlacedPicture& picture, std::span<const h265::CtbRange> holes) {
  const h265::SliceHeader& header = picture.model.header;
  if (holes.empty() || header.type == SliceType::kI) {
    return nullptr;
  }
  Filling filling = {.has_motion = false};
  for (std::size_t list = 0; list < header.list_count(); ++list) {
    const Order distance = picture.order - listed_order(header, picture.references, list, 0);
    if (list == 0 || distance * filling.distances.front() < 0) {
      filling.distances.push_back(distance);
    }
  }
  for (const h265::CtbRange& hole : holes) {
    std::ranges::copy(cells_of(hole, picture.model), std::back_inserter(filling.guesses));
  }
  return std::make_shared<const Filling>(std::move(filling));
}

}  // namespace triage::conceal
