#pragma once

#include <array>
#include <cstdint>

namespace triage {

enum class Codec : std::uint8_t { kH264, kH265 };

inline constexpr std::array kCodecs = {Codec::kH264, Codec::kH265};

constexpr Codec other_than(Codec codec) {
  return codec == Codec::kH264 ? Codec::kH265 : Codec::kH264;
}

// For messages.
constexpr const char* title_of(Codec codec) {
  return codec == Codec::kH264 ? "H.264" : "H.265";
}

// As it stands in the names of elements, such as h265parse.
constexpr const char* name_of(Codec codec) {
  return codec == Codec::kH264 ? "h264" : "h265";
}

}  // namespace triage
