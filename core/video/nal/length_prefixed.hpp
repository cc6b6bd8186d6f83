// The length-prefixed form of H.264 and H.265 that MP4 and Matroska use (ISO/IEC 14496-15).
#pragma once

#include <optional>
#include <vector>

#include "core/video/nal/access_unit.hpp"

namespace triage::video {

struct DecoderConfiguration {
  std::size_t length_size = 4;
  std::vector<Bytes> parameter_sets;
};

std::optional<DecoderConfiguration> parse_decoder_configuration(Codec codec, ByteView record);

// Views into `sample`. A last unit that is cut short is kept as far as it goes.
std::vector<ByteView> split_length_prefixed(ByteView sample, std::size_t length_size);

// Throws for a unit too long for the length field.
Bytes to_length_prefixed(const AccessUnit& unit, std::size_t length_size);

}  // namespace triage::video
