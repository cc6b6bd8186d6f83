#include "core/video/stream/unit_splitter.hpp"

namespace triage::video {

std::optional<AccessUnit> UnitSplitter::push(Bytes nal) {
  const NalKind kind = open_.kind_of(nal);
  sets_.add(open_.codec, nal);
  if (kind == NalKind::kDelimiter) {
    forget_picture();
  }

  std::optional<AccessUnit> ended;
  const bool starts = kind == NalKind::kSlice ? starts_picture(nal) : kind == NalKind::kDelimiter;
  if (starts && holds_slice()) {
    ended = take(picture_end_);
  } else if (held_ > kMostBytes || held_nals() >= kMostNals) {
    ended = take(held_nals());
  }
  const bool extends_picture =
      kind == NalKind::kSlice || (holds_slice() && !precedes_slices(kind) &&
                                  (picture_end_ == held_nals() || is_slice_data(kind)));
  held_ += ByteCount::of(nal);
  open_.nals.push_back(std::move(nal));
  if (extends_picture) {
    picture_end_ = held_nals();
  }
  return ended;
}

std::optional<AccessUnit> UnitSplitter::finish() {
  forget_picture();
  return open_.nals.empty() ? std::nullopt : std::optional(take(held_nals()));
}

bool UnitSplitter::starts_picture(ByteView slice_nal) {
  if (open_.codec == Codec::kH264) {
    if (h264::Slice slice; parse_slice(slice_nal, sets_.of_h264(), slice)) {
      return boundaries_.starts_picture(slice);
    }
  } else if (auto slice =
                 parse_slice(slice_nal, sets_.of_h265(), previous_ ? &*previous_ : nullptr)) {
    const bool starts = !previous_ || h265::starts_picture(*previous_, *slice);
    previous_ = std::move(slice);
    return starts;
  }
  // That is all that can be read without parameter sets.
  return is_first_slice(open_.codec, slice_nal);
}

void UnitSplitter::forget_picture() {
  boundaries_.reset();
  previous_.reset();
}

AccessUnit UnitSplitter::take(std::size_t count) {
  const auto end = open_.nals.begin() + static_cast<std::ptrdiff_t>(count);
  AccessUnit unit = {{std::make_move_iterator(open_.nals.begin()), std::make_move_iterator(end)},
                     open_.codec};
  open_.nals.erase(open_.nals.begin(), end);
  for (const Bytes& nal : unit.nals) {
    held_ -= ByteCount::of(nal);
  }
  picture_end_ = 0;
  return unit;
}

std::vector<AccessUnit> split_into_units(ByteView annex_b, Codec codec) {
  std::vector<AccessUnit> units;
  UnitSplitter splitter(codec);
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

}  // namespace triage::video
