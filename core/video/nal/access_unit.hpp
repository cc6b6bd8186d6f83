// The NAL units of a picture, and the Annex B byte stream that carries them.
#pragma once

#include <optional>
#include <vector>

#include "core/base/time.hpp"
#include "core/video/nal/nal_kind.hpp"

namespace triage::video {

// The NAL units of one coded picture in decoding order, without start codes or lengths.
struct AccessUnit {
  std::vector<Bytes> nals;
  Codec codec = Codec::kH264;

  NalKind kind_of(ByteView nal) const { return video::kind_of(codec, nal); }
  bool is_slice(ByteView nal) const { return kind_of(nal) == NalKind::kSlice; }
  bool is_parameter_set(ByteView nal) const { return video::is_parameter_set(kind_of(nal)); }
  bool operator==(const AccessUnit&) const = default;
};

struct Timing {
  std::optional<Time> pts;
  std::optional<Time> dts;
  std::optional<Duration> duration;

  bool operator==(const Timing&) const = default;
};

struct TimedUnit {
  AccessUnit unit;
  Timing timing;

  bool operator==(const TimedUnit&) const = default;
};

// Puts them at the start of the unit, after any delimiter.
void insert_parameter_sets(AccessUnit& unit, std::span<const Bytes> sets);
std::vector<Bytes> parameter_sets_of(Codec codec, std::span<const Bytes> nals);
bool has_parameter_set(const AccessUnit& unit);
void erase_nals(AccessUnit& unit, NalKind kind);

// These two are as is_keyframe_slice() and is_idr_slice().
bool is_keyframe(Codec codec, std::span<const Bytes> nals);
bool has_idr(Codec codec, std::span<const Bytes> nals);

inline bool is_keyframe(const AccessUnit& unit) {
  return is_keyframe(unit.codec, unit.nals);
}

inline bool has_idr(const AccessUnit& unit) {
  return has_idr(unit.codec, unit.nals);
}

std::size_t count_slices(const AccessUnit& unit);
ByteCount size_of(const AccessUnit& unit);

// Views into `stream`. Bytes before the first start code, and zero padding, are left out.
std::vector<ByteView> split_annex_b(ByteView stream);
AccessUnit read_annex_b(ByteView stream, Codec codec);
Bytes to_annex_b(const AccessUnit& unit);

}  // namespace triage::video
