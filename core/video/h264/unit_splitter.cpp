#include "core/video/h264/unit_splitter.hpp"

namespace triage::h264 {

std::optional<AccessUnit> UnitSplitter::push(Bytes nal) {
  sets_.add(nal);
  if (nal_type(nal) == NalType::kDelimiter) {
    boundaries_.reset();
  }
  std::optional<AccessUnit> ended;
  const bool starts = is_slice(nal) ? starts_picture(nal) : nal_type(nal) == NalType::kDelimiter;
  if (starts && holds_slice()) {
    ended = take(picture_end_);
  } else if (held_ > kMostBytes || held_nals() >= kMostNals) {
    ended = take(held_nals());
  }
  const bool extends_picture =
      is_slice(nal) || (holds_slice() && !precedes_slices(nal) &&
                        (picture_end_ == held_nals() || is_slice_data(nal)));
  held_ += ByteCount::of(nal);
  open_.nals.push_back(std::move(nal));
  if (extends_picture) {
    picture_end_ = held_nals();
  }
  return ended;
}

std::optional<AccessUnit> UnitSplitter::finish() {
  boundaries_.reset();
  return open_.nals.empty() ? std::nullopt : std::optional(take(held_nals()));
}

bool UnitSplitter::starts_picture(ByteView slice_nal) {
  if (Slice slice; parse_slice(slice_nal, sets_, slice)) {
    return boundaries_.starts_picture(slice);
  }
  // Without parameter sets, all that can be read is whether first_mb_in_slice is zero.
  return slice_nal.size() > 1 && (slice_nal[1] & 0x80) != 0;
}

AccessUnit UnitSplitter::take(std::size_t count) {
  const auto end = open_.nals.begin() + static_cast<std::ptrdiff_t>(count);
  AccessUnit unit = {{std::make_move_iterator(open_.nals.begin()), std::make_move_iterator(end)}};
  open_.nals.erase(open_.nals.begin(), end);
  for (const Bytes& nal : unit.nals) {
    held_ -= ByteCount::of(nal);
  }
  picture_end_ = 0;
  return unit;
}

std::vector<AccessUnit> split_into_units(ByteView annex_b) {
  std::vector<AccessUnit> units;
  UnitSplitter splitter;
  for (const ByteView nal : split_annex_b(annex_b)) {
    if (std::optional<AccessUnit> unit = splitter.push(to_bytes(nal))) {
      units.push_back(std::move(*unit));
    }
  }
  if (std::optional<AccessUnit> unit = splitter.finish()) {
    units.push_back(std::move(*unit));
  }
  return units;
}

}  // namespace triage::h264
