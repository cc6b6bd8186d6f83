#pragma once

#include "core/rtp/payload/format.hpp"
#include "core/rtp/wire/rtp.hpp"

namespace triage::transport {

// A picture that owns its bytes.
struct HeldPicture {
  HeldPicture(const SourcePicture& source, bool keyframe, Time now)
      : units(source.units.begin(), source.units.end()),
        importances(source.importances.begin(), source.importances.end()),
        presentation(source.presentation),
        duration(source.duration),
        entered(now),
        is_keyframe(keyframe),
        follows_loss(source.follows_loss),
        codec(source.codec) {}

  SourcePicture view(Time now) const {
    return {units, importances, presentation, duration, now - entered, follows_loss, false, codec};
  }

  std::vector<Bytes> units;
  std::vector<Importance> importances;
  Time presentation;
  Duration duration;
  Time entered;
  bool is_keyframe;
  bool follows_loss;
  Codec codec;
};

// About what the units take on the link.
inline ByteCount link_size_of(ByteCount unit) {
  constexpr std::int64_t kBytesAHeaderByte = 25;  // 40 bytes of headers on a packet of 1,000
  return unit + ByteCount(unit.count() / kBytesAHeaderByte);
}

inline ByteCount link_size_of(std::span<const Bytes> units) {
  ByteCount size = wire::wire_size(ByteCount());
  for (const Bytes& unit : units) {
    size += link_size_of(ByteCount::of(unit));
  }
  return size;
}

}  // namespace triage::transport
