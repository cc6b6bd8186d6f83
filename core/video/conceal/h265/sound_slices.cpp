#include "core/video/conceal/h265/sound_slices.hpp"

#include <algorithm>

#include "core/video/conceal/h265/slice_probe.hpp"
#include "core/video/h265/substreams.hpp"

namespace triage::conceal {
namespace {

using Kept = SoundSlices::Kept;

ByteView data_of(const h265::Slice& slice, const video::AccessUnit& unit) {
  return ByteView(unit.nals[slice.nal_index]).subspan(slice.data_offset);
}

bool is_cut(const h265::Slice& slice, const video::AccessUnit& unit) {
  return video::is_flagged_damaged(unit.nals[slice.nal_index]);
}

// Sets the end of a slice that is cut, which may then be empty.
void salvage_head(Kept& head, ByteView data, Salvage salvage) {
  const std::size_t count = count_whole_substreams(head.slice, data);
  const h265::SliceHeader& header = head.slice.header;
  int end = head.range.begin;
  if (count > 0) {
    head.data = keep_substreams(head.slice, data, count);
    end = head.data ? start_of_substream(head.slice, count) : end;
  } else if (salvage == Salvage::kForOwnDecoder && header.substream_sizes.empty() &&
             !header.dependent_slice_segment_flag) {
    head.data = to_bytes(data);
    end = std::min(find_cut({head.slice, data}), head.range.end - 1);
  }
  // The rest of it would lie before the next slice, if the header is true.
  head.range.end = end < head.range.end ? end : head.range.begin;
}

// Ends each slice that came whole where it really does.
void measure(std::vector<Kept>& slices, const video::AccessUnit& unit) {
  std::vector<CodedSlice> whole;
  for (const Kept& kept : slices) {
    if (!is_cut(kept.slice, unit)) {
      whole.push_back({kept.slice, data_of(kept.slice, unit)});
    }
  }
  const std::vector<bool> decoded = find_decoded_ctbs(whole);
  for (Kept& kept : slices) {
    if (!decoded.empty() && !is_cut(kept.slice, unit)) {
      const auto first = decoded.begin();
      kept.range.end = static_cast<int>(
          std::find(first + kept.range.begin, first + kept.range.end, false) - first);
    }
  }
}

// A dependent segment goes on from the state in which the one before it ended.
SoundSlices keep_sound(std::vector<Kept> slices, const h265::Sps& sps) {
  SoundSlices sound;
  int reached = 0;
  const auto note_hole = [&](int end) {
    if (end > reached) {
      sound.holes.push_back({reached, end});
      sound.damage.lost_macroblocks += static_cast<int>(
          std::int64_t{end - reached} * sps.format().macroblocks() / sps.size_in_ctbs());
    }
  };
  for (Kept& kept : slices) {
    const bool is_orphan =
        kept.slice.header.dependent_slice_segment_flag && kept.range.begin != reached;
    if (is_orphan || kept.range.begin == kept.range.end) {
      ++sound.damage.dropped_slices;
      continue;
    }
    note_hole(kept.range.begin);
    reached = kept.range.end;
    sound.damage.cut_slices += kept.data ? 1 : 0;
    sound.kept.push_back(std::move(kept));
  }
  note_hole(sps.size_in_ctbs());
  sound.damage.holes = sound.holes.size();
  return sound;
}

}  // namespace

SoundSlices HoleFinder::find(const h265::Picture& picture, const video::AccessUnit& unit,
                             Reading reading, Salvage salvage) {
  std::vector<Kept> slices;
  std::vector<int> layout;
  for (const h265::Slice& slice : picture.slices) {
    Kept& kept = slices.emplace_back(Kept{slice, picture.extent(slices.size())});
    layout.push_back(kept.range.begin);
    if (is_cut(slice, unit)) {
      salvage_head(kept, data_of(slice, unit), salvage);
    }
  }
  // Most encoders slice each picture alike, so slices that start where they always do are all
  // there.
  const bool is_usual = !has_varied_ && layout == layout_;
  if (reading == Reading::kIncomplete || (reading == Reading::kMacroblocks && !is_usual)) {
    measure(slices, unit);
  }
  SoundSlices sound = keep_sound(std::move(slices), picture.sps());
  if (!sound.damage.any() && layout != layout_) {
    has_varied_ = !layout_.empty();
    layout_ = std::move(layout);
  }
  return sound;
}

}  // namespace triage::conceal
