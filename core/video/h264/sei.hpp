// The supplemental messages that Triage reads or writes (7.3.2.3).
#pragma once

#include <optional>

#include "core/base/picture_size.hpp"
#include "core/video/h264/nal.hpp"

namespace triage::h264 {

// The recovery_frame_cnt of a recovery point message in this NAL unit.
std::optional<int> find_recovery_point(ByteView sei);

// A NAL unit with closed captions as ATSC A/53 has them. `triplets` is the cc_data of CEA-708.
Bytes make_caption_sei(ByteView triplets);

// A keyframe that was scaled down tells the size of its source (docs/wire-format.md).
Bytes make_source_size_sei(PictureSize size);
// `picture` is a whole coded one, with start codes or with lengths.
std::optional<PictureSize> find_source_size(ByteView picture);

// Puts it before the unit's first slice.
void insert_sei(AccessUnit& unit, Bytes sei);

}  // namespace triage::h264
