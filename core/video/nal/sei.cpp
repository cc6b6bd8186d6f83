#include "core/video/nal/sei.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <string>

#include "core/video/nal/bits.hpp"

namespace triage::video {
namespace {

enum class SeiType : std::uint8_t {
  kRegisteredData = 4,
  kUnregisteredData = 5,
  kRecoveryPoint = 6,
  kDisplayOrientation = 47
};

constexpr std::uint32_t kH264SeiHeader = 0x06;
constexpr std::uint32_t kH265SeiHeader = 0x4e01;

// A UUID, and then the version. No byte of the message is zero, so none is ever escaped.
constexpr std::array<std::uint8_t, 17> kSourceSizeTag = {0x7c, 0x1e, 0x5a, 0x93, 0xd4, 0x6b,
                                                         0x4f, 0x28, 0x9a, 0x37, 0xe1, 0x52,
                                                         0xb8, 0x0d, 0xc6, 0x74, 1};

// The type and the size of a message are sums of bytes.
std::size_t read_sei_number(BitReader& reader) {
  std::size_t sum = 0;
  for (std::uint32_t byte = 0xff; byte == 0xff;) {
    byte = reader.bits(8);
    sum += byte;
  }
  return sum;
}

// The payload has fewer than 255 bytes.
Bytes make_sei(Codec codec, SeiType type, ByteView payload) {
  BitWriter writer;
  writer.bits(8 * static_cast<int>(nal_header_size(codec)),
              codec == Codec::kH264 ? kH264SeiHeader : kH265SeiHeader);
  writer.bits(8, static_cast<std::uint32_t>(type));
  writer.bits(8, static_cast<std::uint32_t>(payload.size()));
  writer.copy(payload, 0, 8 * payload.size());
  writer.trailing_bits();
  return escape(writer.bytes());
}

// A reader at the payload of the first message of that type.
std::optional<BitReader> find_message(Codec codec, ByteView rbsp, SeiType wanted) {
  for (BitReader reader(rbsp, 8 * nal_header_size(codec)); reader.more_data();) {
    const std::size_t type = read_sei_number(reader);
    const std::size_t size = read_sei_number(reader);
    if (type == static_cast<std::size_t>(wanted)) {
      return reader;
    }
    // A wild size must not wrap a 32-bit position round to an earlier message.
    reader.skip(8 * std::min(size, rbsp.size()));
  }
  return std::nullopt;
}

}  // namespace

std::optional<int> find_recovery_point(Codec codec, ByteView sei) {
  const Bytes rbsp = unescape(sei);
  std::optional<BitReader> reader = find_message(codec, rbsp, SeiType::kRecoveryPoint);
  if (!reader) {
    return std::nullopt;
  }
  const std::int64_t count = codec == Codec::kH264 ? std::int64_t{reader->ue()} : reader->se();
  return static_cast<int>(std::clamp<std::int64_t>(count, 0, 0xffff));
}

std::optional<int> recovery_point_of(Codec codec, std::span<const Bytes> nals) {
  for (const Bytes& nal : nals) {
    if (const auto count =
            kind_of(codec, nal) == NalKind::kSei ? find_recovery_point(codec, nal) : std::nullopt) {
      return count;
    }
  }
  return std::nullopt;
}

Bytes make_caption_sei(Codec codec, ByteView triplets) {
  constexpr std::size_t kMostTriplets = 31;
  constexpr std::uint8_t kProcessData = 0x40;
  constexpr std::uint8_t kMarker = 0xff;
  const std::size_t count = std::min(triplets.size() / 3, kMostTriplets);
  // The codes of the United States, of ATSC, and of captions.
  Bytes payload = {
      0xb5,   0x00, 0x31, 'G', 'A', '9', '4', 0x03, static_cast<std::uint8_t>(kProcessData | count),
      kMarker};
  std::ranges::copy(triplets.first(3 * count), std::back_inserter(payload));
  payload.push_back(kMarker);
  return make_sei(codec, SeiType::kRegisteredData, payload);
}

Bytes make_source_size_sei(Codec codec, PictureSize size) {
  Bytes payload(kSourceSizeTag.begin(), kSourceSizeTag.end());
  std::ranges::copy(std::to_string(size.width) + 'x' + std::to_string(size.height),
                    std::back_inserter(payload));
  return make_sei(codec, SeiType::kUnregisteredData, payload);
}

std::optional<PictureSize> find_source_size(ByteView picture) {
  constexpr std::size_t kLongestHead = 4096;  // bytes, of all that comes before the slices
  const ByteView head = picture.first(std::min(picture.size(), kLongestHead));
  const auto tag =
      std::search(head.begin(), head.end(), kSourceSizeTag.begin(), kSourceSizeTag.end());
  if (tag == head.end()) {
    return std::nullopt;
  }
  const std::string text(tag + kSourceSizeTag.size(), head.end());
  const char* end = text.data() + text.size();
  PictureSize size;
  const char* cross = std::from_chars(text.data(), end, size.width).ptr;
  if (cross != end && *cross == 'x') {
    std::from_chars(cross + 1, end, size.height);
  }
  return size.width > 0 && size.height > 0 ? std::optional(size) : std::nullopt;
}

// It holds for its own picture alone.
Bytes make_orientation_sei(Codec codec, Orientation orientation) {
  BitWriter payload;
  payload.flag(false);  // cancel
  payload.flag(orientation.is_mirrored);
  payload.flag(false);  // upside down
  payload.bits(16, orientation.anticlockwise);
  if (codec == Codec::kH264) {
    payload.ue(0);  // the repetition period
  }
  payload.flag(false);  // H.264's extension, or H.265's persistence
  payload.trailing_bits();
  return make_sei(codec, SeiType::kDisplayOrientation, payload.bytes());
}

std::optional<Orientation> find_orientation(Codec codec, ByteView sei) {
  constexpr std::uint32_t kHalfTurn = 0x8000;
  const Bytes rbsp = unescape(sei);
  std::optional<BitReader> reader = find_message(codec, rbsp, SeiType::kDisplayOrientation);
  if (!reader || reader->flag()) {
    return std::nullopt;
  }
  const bool is_mirrored = reader->flag();
  const bool is_upside_down = reader->flag();
  return Orientation{
      is_mirrored != is_upside_down,
      static_cast<std::uint16_t>(reader->bits(16) + (is_upside_down ? kHalfTurn : 0))};
}

void insert_sei(AccessUnit& unit, Bytes sei) {
  const auto slice = std::ranges::find_if(
      unit.nals, [&](ByteView nal) { return is_slice_data(unit.kind_of(nal)); });
  unit.nals.insert(slice, std::move(sei));
}

}  // namespace triage::video
