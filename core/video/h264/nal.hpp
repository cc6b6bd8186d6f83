// NAL units: their types (table 7-1), and the Annex B byte stream that carries them.
#pragma once

#include <cstdint>
#include <vector>

#include "core/base/bytes.hpp"

namespace triage::h264 {

// An uncompressed frame of 4K video is 12 MB.
constexpr ByteCount kLongestNal(24 << 20);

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

// Whether the unit starts with a slice header of the base view. These units have an importance.
inline bool is_slice(ByteView nal) {
  const NalType type = nal_type(nal);
  return type == NalType::kSlice || type == NalType::kIdrSlice || type == NalType::kPartitionA;
}

// Whether the unit holds coded macroblocks, of any layer or view.
inline bool is_slice_data(ByteView nal) {
  const int type = static_cast<int>(nal_type(nal));
  return (type >= 1 && type <= 5) || (type >= 19 && type <= 21);
}

// RFC 6184 sets this bit on a unit that lost its end.
constexpr std::uint8_t kForbiddenZeroBit = 0x80;

inline bool is_flagged_damaged(ByteView nal) {
  return !nal.empty() && (nal[0] & kForbiddenZeroBit) != 0;
}

inline bool is_parameter_set(ByteView nal) {
  const NalType type = nal_type(nal);
  return type == NalType::kSps || type == NalType::kPps || type == NalType::kSpsExtension ||
         type == NalType::kSubsetSps;
}

// The NAL units of one coded picture in decoding order, without start codes or lengths.
struct AccessUnit {
  std::vector<Bytes> nals;

  bool operator==(const AccessUnit&) const = default;
};

// Puts them at the start of the unit, after any delimiter.
void insert_parameter_sets(AccessUnit& unit, std::span<const Bytes> sets);
std::vector<Bytes> parameter_sets_of(std::span<const Bytes> nals);
bool has_idr(const AccessUnit& unit);
std::size_t count_slices(const AccessUnit& unit);
ByteCount size_of(const AccessUnit& unit);

// Views into `stream`. Bytes before the first start code, and zero padding, are left out.
std::vector<ByteView> split_annex_b(ByteView stream);

AccessUnit read_annex_b(ByteView stream);
Bytes to_annex_b(const AccessUnit& unit);

}  // namespace triage::h264
