// What the header of a NAL unit says, in terms that H.264 and H.265 share.
#pragma once

#include <array>
#include <cstdint>

#include "core/base/bytes.hpp"
#include "core/base/codec.hpp"

namespace triage::video {

// An uncompressed frame of 4K video is 12 MB.
constexpr ByteCount kLongestNal(24 << 20);
constexpr ByteCount kLongestParameterSet(1 << 17);

enum class NalKind : std::uint8_t {
  kSlice,       // starts with a slice header of the base layer, and has an importance
  kPartition,   // the rest of an H.264 slice
  kLayerSlice,  // of another layer or view
  kVps,
  kSps,
  kPps,
  kOtherSet,
  kDelimiter,
  kSei,
  kPrefix,  // any other unit that leads up to a picture's slices
  kSuffixSei,
  kFiller,
  kOther,
};

constexpr std::size_t nal_header_size(Codec codec) {
  return codec == Codec::kH264 ? 1 : 2;
}

// The unit is not empty.
inline int nal_type_number(Codec codec, ByteView nal) {
  return codec == Codec::kH264 ? nal[0] & 0x1f : nal[0] >> 1 & 0x3f;
}

// Table 7-1 of each standard.
constexpr NalKind kind_of_h264_type(int type) {
  using enum NalKind;
  constexpr std::array kKinds = {kOther,  kSlice,      kSlice,      kPartition, kPartition, kSlice,
                                 kSei,    kSps,        kPps,        kDelimiter, kOther,     kOther,
                                 kFiller, kOtherSet,   kPrefix,     kOtherSet,  kPrefix,    kPrefix,
                                 kPrefix, kLayerSlice, kLayerSlice, kLayerSlice};
  return type < std::ssize(kKinds) ? kKinds[type] : kOther;
}

constexpr NalKind kind_of_h265_type(int type) {
  using enum NalKind;
  constexpr int kVpsType = 32;
  constexpr std::array kKinds = {kVps, kSps,       kPps,    kDelimiter, kOther,  kOther, kFiller,
                                 kSei, kSuffixSei, kPrefix, kPrefix,    kPrefix, kPrefix};
  if (type < kVpsType) {
    return type <= 9 || (type >= 16 && type <= 21) ? kSlice : kOther;
  }
  return type - kVpsType < std::ssize(kKinds) ? kKinds[type - kVpsType] : kOther;
}

inline NalKind kind_of(Codec codec, ByteView nal) {
  if (nal.size() < nal_header_size(codec)) {
    return NalKind::kOther;
  }
  if (codec == Codec::kH264) {
    return kind_of_h264_type(nal_type_number(codec, nal));
  }
  const NalKind kind = kind_of_h265_type(nal_type_number(codec, nal));
  const bool is_base_layer = (nal[0] & 1) == 0 && nal[1] >> 3 == 0;
  if (is_base_layer || kind > NalKind::kPps) {
    return kind;
  }
  return kind == NalKind::kSlice ? NalKind::kLayerSlice : NalKind::kOtherSet;
}

// Whether it holds coded blocks, of any layer or view.
constexpr bool is_slice_data(NalKind kind) {
  return kind <= NalKind::kLayerSlice;
}

constexpr bool is_parameter_set(NalKind kind) {
  return kind >= NalKind::kVps && kind <= NalKind::kOtherSet;
}

// Whether it cannot follow the last slice of its picture.
constexpr bool precedes_slices(NalKind kind) {
  return kind >= NalKind::kVps && kind <= NalKind::kPrefix;
}

// A decoder can start at a keyframe. That is an IDR picture, or in H.265 any IRAP picture.
inline bool is_keyframe_slice(Codec codec, ByteView nal) {
  return kind_of(codec, nal) == NalKind::kSlice &&
         (codec == Codec::kH264 ? nal_type_number(codec, nal) == 5
                                : nal_type_number(codec, nal) >= 16);
}

// Nothing after it depends on what came before. H.265's BLA pictures count too, but CRA do not.
inline bool is_idr_slice(Codec codec, ByteView nal) {
  return is_keyframe_slice(codec, nal) && nal_type_number(codec, nal) != 21;
}

// Whether the slice says that no picture is predicted from it. In H.265, that leaves out pictures
// of higher temporal layers.
inline bool is_marked_disposable(Codec codec, ByteView slice) {
  const int type = nal_type_number(codec, slice);
  return codec == Codec::kH264 ? (slice[0] & 0x60) == 0 : type < 16 && type % 2 == 0;
}

// Whether the slice begins at its picture's first block.
inline bool is_first_slice(Codec codec, ByteView slice) {
  return slice.size() > nal_header_size(codec) && (slice[nal_header_size(codec)] & 0x80) != 0;
}

// RFC 6184 and RFC 7798 set this bit on a unit that lost its end.
constexpr std::uint8_t kForbiddenZeroBit = 0x80;

inline bool is_flagged_damaged(ByteView nal) {
  return !nal.empty() && (nal[0] & kForbiddenZeroBit) != 0;
}

}  // namespace triage::video
