// The types of NAL units (table 7-1).
#pragma once

#include <cstdint>

#include "core/video/nal/access_unit.hpp"

namespace triage::h264 {

using video::AccessUnit;

enum class NalType : std::uint8_t {
  kUnspecified = 0,
  kSlice = 1,
  kPartitionA = 2,
  kPartitionB = 3,
  kPartitionC = 4,
  kIdrSlice = 5,
  kSei = 6,
  kSps = 7,
  kPps = 8,
  kDelimiter = 9,
  kFiller = 12,
  kSpsExtension = 13,
  kPrefix = 14,
  kSubsetSps = 15,
};

inline NalType nal_type(ByteView nal) {
  return nal.empty() ? NalType::kUnspecified : static_cast<NalType>(nal[0] & 0x1f);
}

inline int nal_ref_idc(ByteView nal) {
  return nal.empty() ? 0 : (nal[0] >> 5) & 3;
}

inline bool is_slice(ByteView nal) {
  return video::kind_of(Codec::kH264, nal) == video::NalKind::kSlice;
}

inline bool is_slice_data(ByteView nal) {
  return video::is_slice_data(video::kind_of(Codec::kH264, nal));
}

inline bool is_parameter_set(ByteView nal) {
  return video::is_parameter_set(video::kind_of(Codec::kH264, nal));
}

inline bool precedes_slices(ByteView nal) {
  return video::precedes_slices(video::kind_of(Codec::kH264, nal));
}

}  // namespace triage::h264
