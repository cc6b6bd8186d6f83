// The header of an H.265 NAL unit (7.3.1.2), and its types (table 7-1).
#pragma once

#include <bit>

#include "core/video/nal/access_unit.hpp"
#include "core/video/nal/fields.hpp"

namespace triage::h265 {

using video::BitReader;
using video::BitWriter;
using video::Fields;

enum class NalType : std::uint8_t {
  kTrailN = 0,
  kTrailR = 1,
  kRadlN = 6,
  kRadlR = 7,
  kRaslN = 8,
  kRaslR = 9,
  kBlaWithLeading = 16,
  kBla = 18,
  kIdrWithLeading = 19,
  kIdr = 20,
  kCra = 21,
  kVps = 32,
  kSps = 33,
  kPps = 34,
  kEndOfSequence = 36,
  kEndOfStream = 37,
  kUnspecified = 63,
};

constexpr int kNalHeaderBits = 16;

inline NalType nal_type(ByteView nal) {
  return nal.size() < 2 ? NalType::kUnspecified
                        : static_cast<NalType>(video::nal_type_number(Codec::kH265, nal));
}

inline void set_nal_type(Bytes& nal, NalType type) {
  nal.front() = static_cast<std::uint8_t>((nal.front() & 0x81) | static_cast<int>(type) << 1);
}

inline video::NalKind kind_of(ByteView nal) {
  return video::kind_of(Codec::kH265, nal);
}

// -1 for a damaged header.
inline int temporal_id(ByteView nal) {
  return nal.size() < 2 ? -1 : (nal[1] & 7) - 1;
}

// All below take the type of a slice.
constexpr bool is_irap(NalType type) {
  return type >= NalType::kBlaWithLeading;
}

constexpr bool is_idr(NalType type) {
  return type == NalType::kIdrWithLeading || type == NalType::kIdr;
}

constexpr bool is_leading(NalType type) {
  return type >= NalType::kRadlN && type <= NalType::kRaslR;
}

constexpr bool is_rasl(NalType type) {
  return type == NalType::kRaslN || type == NalType::kRaslR;
}

constexpr bool is_sub_layer_non_reference(NalType type) {
  return !is_irap(type) && static_cast<int>(type) % 2 == 0;
}

// The type of a trailing picture that others may use as they may use this one.
constexpr NalType as_trailing(NalType type) {
  return is_sub_layer_non_reference(type) ? NalType::kTrailN : NalType::kTrailR;
}

inline void write_nal_header(BitWriter& writer, NalType type, int temporal_id) {
  writer.bits(kNalHeaderBits, static_cast<std::uint32_t>(type) << 9 | (temporal_id + 1));
}

// Ceil(Log2(count)), the size of a field that picks one of so many.
constexpr int bits_to_pick(std::size_t count) {
  return count < 2 ? 0 : static_cast<int>(std::bit_width(count - 1));
}

}  // namespace triage::h265
