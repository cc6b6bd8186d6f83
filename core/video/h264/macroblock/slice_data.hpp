// Reads and writes the macroblocks of a slice.
#pragma once

#include <string_view>

#include "core/video/h264/macroblock/macroblock.hpp"

namespace triage::h264 {

// Why the macroblock layer does not cover a slice, or nothing if it does.
std::optional<std::string_view> why_not_covered(const Slice& slice);

// The slice is covered, and must end by the macroblock address `end`. `data` is overwritten; its
// memory is used again.
void read_slice_data(const Slice& slice, ByteView nal, int end, SliceData& data);

inline SliceData read_slice_data(const Slice& slice, ByteView nal) {
  SliceData data;
  read_slice_data(slice, nal, slice.picture_size_in_mbs(), data);
  return data;
}

// A whole NAL unit. Throws std::logic_error for macroblocks that the slice cannot hold.
Bytes write_slice(const Slice& slice, const SliceData& data);

// The unit `nal` with the header of `slice`, whose data_position is still that of `nal`.
Bytes replace_header(const Slice& slice, ByteView nal);

}  // namespace triage::h264
