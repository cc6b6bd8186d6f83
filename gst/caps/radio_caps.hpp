// The caps of a radio link's bits. docs/radio.md describes them.
#pragma once

#include <gst/gst.h>

#include <optional>

namespace triage::gst {

constexpr const char* kPackedBitCaps = "application/x-triage-rcpc, format=(string)packed";
constexpr const char* kSoftBitCaps = "application/x-triage-rcpc, format=(string)soft";
constexpr const char* kAnyBitCaps = "application/x-triage-rcpc, format=(string){soft, packed}";

enum class BitFormat { kPacked, kSoft };

inline std::optional<BitFormat> bit_format_of(const GstCaps* caps) {
  const char* format = gst_structure_get_string(gst_caps_get_structure(caps, 0), "format");
  if (g_strcmp0(format, "soft") == 0) {
    return BitFormat::kSoft;
  }
  return g_strcmp0(format, "packed") == 0 ? std::optional(BitFormat::kPacked) : std::nullopt;
}

}  // namespace triage::gst
