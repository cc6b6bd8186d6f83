// The supplemental messages that Triage reads or writes. Both codecs number them alike.
#pragma once

#include <optional>

#include "core/base/picture_size.hpp"
#include "core/video/nal/access_unit.hpp"

namespace triage::video {

// The frames until recovery, or in H.265 the order counts, if the unit has a recovery point
// message.
std::optional<int> find_recovery_point(Codec codec, ByteView sei);

// The same, of a picture's units.
std::optional<int> recovery_point_of(Codec codec, std::span<const Bytes> nals);

// A NAL unit with closed captions as ATSC A/53 has them. `triplets` is the cc_data of CEA-708.
Bytes make_caption_sei(Codec codec, ByteView triplets);

// A keyframe that was scaled down tells the size of its source (docs/wire-format.md).
Bytes make_source_size_sei(Codec codec, PictureSize size);
// `picture` is a whole coded one, with start codes or with lengths.
std::optional<PictureSize> find_source_size(ByteView picture);

// How a picture is to be shown: flipped first, and then turned.
struct Orientation {
  bool is_mirrored = false;
  std::uint16_t anticlockwise = 0;  // in 65,536ths of a turn

  bool operator==(const Orientation&) const = default;
};
Bytes make_orientation_sei(Codec codec, Orientation orientation);
std::optional<Orientation> find_orientation(Codec codec, ByteView sei);

// Puts it before the unit's first slice.
void insert_sei(AccessUnit& unit, Bytes sei);

}  // namespace triage::video
