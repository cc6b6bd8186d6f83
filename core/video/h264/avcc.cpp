#include "core/video/h264/avcc.hpp"

#include <algorithm>
#include <stdexcept>

namespace triage::h264 {
namespace {

// Removes a length and that many bytes from the front of `rest`, or as much as there is.
ByteView take_prefixed(ByteView& rest, std::size_t length_size) {
  std::size_t length = 0;
  for (; length_size > 0 && !rest.empty(); --length_size) {
    length = length << 8 | rest.front();
    rest = rest.subspan(1);
  }
  const ByteView taken = rest.first(std::min(length, rest.size()));
  rest = rest.subspan(taken.size());
  return taken;
}

}  // namespace

std::optional<DecoderConfiguration> parse_decoder_configuration(ByteView record) {
  constexpr std::size_t kFixedPart = 5;
  if (record.size() <= kFixedPart || record[0] != 1) {
    return std::nullopt;
  }
  DecoderConfiguration configuration = {.length_size = (record[4] & 3U) + 1};
  ByteView rest = record.subspan(kFixedPart);
  for (const int count_mask : {0x1f, 0xff}) {  // of SPSs, then of PPSs
    const int count = rest.empty() ? 0 : rest.front() & count_mask;
    rest = rest.subspan(rest.empty() ? 0 : 1);
    for (int index = 0; index < count; ++index) {
      const ByteView nal = take_prefixed(rest, 2);
      if (nal.empty()) {
        return std::nullopt;
      }
      configuration.parameter_sets.push_back(to_bytes(nal));
    }
  }
  return configuration;
}

std::vector<ByteView> split_length_prefixed(ByteView sample, std::size_t length_size) {
  std::vector<ByteView> nals;
  while (!sample.empty()) {
    // Some muxers keep the byte stream's padding, which no NAL unit ends with.
    const ByteView nal = without_trailing_zeros(take_prefixed(sample, length_size));
    if (!nal.empty()) {
      nals.push_back(nal);
    }
  }
  return nals;
}

Bytes to_length_prefixed(const AccessUnit& unit, std::size_t length_size) {
  Bytes sample;
  for (const Bytes& nal : unit.nals) {
    if (std::uint64_t{nal.size()} >> (8 * length_size) != 0) {
      throw std::runtime_error(
          "a NAL unit is too long for this stream's length fields: use stream-format=byte-stream");
    }
    for (std::size_t left = length_size; left-- > 0;) {
      sample.push_back(static_cast<std::uint8_t>(nal.size() >> (8 * left)));
    }
    append(sample, nal);
  }
  return sample;
}

}  // namespace triage::h264
