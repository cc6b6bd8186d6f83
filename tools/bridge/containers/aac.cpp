#include "tools/bridge/containers/aac.hpp"

#include "core/base/big_endian.hpp"
#include "core/video/nal/bits.hpp"

namespace triage::bridge {
namespace {

using video::BitReader;
using video::BitWriter;

constexpr std::size_t kAdtsHeader = 7;  // bytes, and two more with a checksum
constexpr std::size_t kLoasHeader = 3;
constexpr int kLoasSync = 0x2b7;  // in its first 11 bits, which the length follows
constexpr std::uint32_t kProgramConfigElement = 5;

// The reader's own check is for data that ends in a stop bit.
bool is_within(const BitReader& reader) {
  return reader.position() <= 8 * reader.bytes().size();
}

void align(BitWriter& writer) {
  writer.bits(video::bits_to_byte_boundary(writer.position()), 0);
}

// Section 4.4.1.1. Its comment starts on a whole byte, counted from `origin`.
void copy_program_config(BitReader& reader, std::size_t origin, BitWriter& writer) {
  const auto copy = [&](int count) {
    return static_cast<int>(writer.bits(count, reader.bits(count)));
  };
  copy(10);  // its tag, the object type and the rate
  int pairs_or_singles = copy(4);
  pairs_or_singles += copy(4);
  pairs_or_singles += copy(4);
  int others = copy(2);
  others += copy(3);
  const int couplings = copy(4);
  for (const int mixdown_size : {4, 4, 3}) {
    copy(copy(1) != 0 ? mixdown_size : 0);
  }
  for (int left = 5 * (pairs_or_singles + couplings) + 4 * others; left > 0; --left) {
    copy(1);
  }
  reader.skip(video::bits_to_byte_boundary(reader.position() - origin));
  align(writer);
  for (int left = copy(8); left > 0; --left) {
    copy(8);
  }
}

// Section 1.6.2.1, for AAC and its extensions by SBR and PS. LATM states no length for it.
std::optional<Bytes> read_config(BitReader& reader) {
  constexpr std::uint32_t kExplicitRate = 15;
  const std::size_t origin = reader.position();
  BitWriter writer;
  const auto copy = [&](int count) { return writer.bits(count, reader.bits(count)); };
  const auto copy_rate = [&] { copy(copy(4) == kExplicitRate ? 24 : 0); };
  std::uint32_t object_type = copy(5);
  copy_rate();
  const std::uint32_t layout = copy(4);
  if (object_type == 5 || object_type == 29) {
    copy_rate();
    object_type = copy(5);
  }
  copy(1);                      // the frame length
  copy(copy(1) != 0 ? 14 : 0);  // the core coder's delay
  const bool has_extension = copy(1) != 0;
  if (layout == 0) {
    copy_program_config(reader, origin, writer);
  }
  align(writer);
  return object_type >= 1 && object_type <= 4 && !has_extension ? std::optional(writer.bytes())
                                                                : std::nullopt;
}

std::uint32_t read_latm_value(BitReader& reader) {
  return reader.bits(8 * (1 + static_cast<int>(reader.bits(2))));
}

// Section 1.7.3.1: StreamMuxConfig.
std::optional<Bytes> read_mux_config(BitReader& reader) {
  const bool is_version_1 = reader.flag();
  if (is_version_1 && reader.flag()) {
    return std::nullopt;
  }
  if (is_version_1) {
    read_latm_value(reader);  // the buffer's fullness
  }
  reader.skip(1);  // all streams have the same framing
  // The counts of subframes, programmes and layers, each less one.
  if (reader.bits(6 + 4 + 3) != 0) {
    return std::nullopt;
  }
  const std::size_t length = is_version_1 ? read_latm_value(reader) & 0xffff : 0;
  const std::size_t end = reader.position() + length;
  std::optional<Bytes> config = read_config(reader);
  reader.skip(end - std::min(end, reader.position()));
  const bool has_lengths = reader.bits(3) == 0;
  reader.skip(8);  // the buffer's fullness
  const bool has_other_data = reader.flag();
  if (has_other_data && is_version_1) {
    read_latm_value(reader);
  }
  for (bool goes_on = has_other_data && !is_version_1; goes_on; reader.skip(8)) {
    goes_on = reader.flag();
  }
  reader.skip(reader.flag() ? 8 : 0);  // a checksum
  return has_lengths && is_within(reader) ? config : std::nullopt;
}

}  // namespace

std::vector<Bytes> LoasSplitter::add(ByteView bytes) {
  append(partial_, bytes);
  std::vector<Bytes> frames;
  ByteView rest = partial_;
  while (rest.size() >= kLoasHeader) {
    const std::size_t size = kLoasHeader + (read_u16(rest, 1) & 0x1fff);
    if (read_u16(rest, 0) >> 5 != kLoasSync) {
      rest = rest.subspan(1);
    } else if (size <= rest.size()) {
      frames.push_back(to_bytes(rest.first(size)));
      rest = rest.subspan(size);
    } else {
      break;
    }
  }
  partial_.erase(partial_.begin(), partial_.end() - std::ssize(rest));
  return frames;
}

bool AacUnwrapper::is_adts(ByteView frame) {
  return frame.size() > kAdtsHeader + 2 && (read_u16(frame, 0) & 0xfff6) == 0xfff0;
}

// Section 1.A.2.2. A layout that has no number is spelt out in a frame, often only in the first.
std::optional<RawAac> AacUnwrapper::unwrap_adts(ByteView frame) {
  const std::uint32_t layout = read_u16(frame, 2) >> 6 & 7;
  const bool has_several_blocks = (frame[6] & 3) != 0;
  ByteView payload = frame.subspan(kAdtsHeader + ((frame[1] & 1) == 0 ? 2 : 0));
  BitWriter config;
  config.bits(5, (frame[2] >> 6) + 1);
  config.bits(4, frame[2] >> 2);
  config.bits(4, layout);
  config.bits(3, 0);
  if (BitReader reader(payload); layout != 0) {
    config_ = config.bytes();
  } else if (reader.bits(3) == kProgramConfigElement) {
    copy_program_config(reader, 0, config);
    if (!is_within(reader)) {
      return std::nullopt;
    }
    config_ = config.bytes();
    payload = payload.subspan(reader.position() / 8);
  }
  if (has_several_blocks || config_.empty() ||
      read_u16(config_, 0) != read_u16(config.bytes(), 0)) {
    return std::nullopt;
  }
  return RawAac{config_, to_bytes(payload)};
}

// Section 1.7.3.1: AudioMuxElement.
std::optional<RawAac> AacUnwrapper::unwrap_latm(ByteView frame) {
  if (frame.size() <= kLoasHeader) {
    return std::nullopt;
  }
  BitReader reader(frame, 8 * kLoasHeader);
  if (!reader.flag()) {
    config_ = read_mux_config(reader).value_or(Bytes());
  }
  std::size_t size = 0;
  for (std::uint32_t part = 0xff; part == 0xff; size += part) {
    part = reader.bits(8);
  }
  const std::size_t begin = reader.position();
  reader.skip(8 * size);
  if (config_.empty() || !is_within(reader)) {
    return std::nullopt;
  }
  BitWriter payload;
  payload.copy(frame, begin, reader.position());
  return RawAac{config_, std::move(payload.bytes())};
}

}  // namespace triage::bridge
