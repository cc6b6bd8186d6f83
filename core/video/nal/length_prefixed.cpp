#include "core/video/nal/length_prefixed.hpp"

#include <algorithm>
#include <stdexcept>

namespace triage::video {
namespace {

// Each of these removes what it reads from the front of `rest`, or as much as there is.
std::size_t take_number(ByteView& rest, std::size_t size) {
  std::size_t number = 0;
  for (; size > 0 && !rest.empty(); --size) {
    number = number << 8 | rest.front();
    rest = rest.subspan(1);
  }
  return number;
}

ByteView take_prefixed(ByteView& rest, std::size_t length_size) {
  const std::size_t length = take_number(rest, length_size);
  const ByteView taken = rest.first(std::min(length, rest.size()));
  rest = rest.subspan(taken.size());
  return taken;
}

// False if one is missing.
bool take_units(ByteView& rest, std::size_t count, std::vector<Bytes>& units) {
  for (; count > 0; --count) {
    if (units.emplace_back(to_bytes(take_prefixed(rest, 2))).empty()) {
      return false;
    }
  }
  return true;
}

}  // namespace

std::optional<DecoderConfiguration> parse_decoder_configuration(Codec codec, ByteView record) {
  const std::size_t fixed_part = codec == Codec::kH264 ? 5 : 22;
  // Early muxers of H.265 wrote the version 0. A start code has zeros in the next byte too.
  if (record.size() <= fixed_part || record[0] > 1 ||
      (record[0] == 0 && (codec == Codec::kH264 || record[1] == 0))) {
    return std::nullopt;
  }
  DecoderConfiguration configuration = {.length_size = (record[fixed_part - 1] & 3U) + 1};
  std::vector<Bytes>& sets = configuration.parameter_sets;
  ByteView rest = record.subspan(fixed_part);
  bool is_sound = true;
  if (codec == Codec::kH264) {
    is_sound = take_units(rest, take_number(rest, 1) & 0x1f, sets);  // SPSs, and then PPSs
    is_sound = is_sound && take_units(rest, take_number(rest, 1), sets);
  } else {
    for (std::size_t arrays = take_number(rest, 1); arrays > 0 && is_sound; --arrays) {
      take_number(rest, 1);  // the type of its units
      is_sound = take_units(rest, take_number(rest, 2), sets);
    }
    sets = parameter_sets_of(codec, sets);
  }
  return is_sound ? std::optional(std::move(configuration)) : std::nullopt;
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

}  // namespace triage::video
