#include "core/rtp/wire/path.hpp"

#include "core/base/big_endian.hpp"
#include "core/rtp/wire/rtcp.hpp"

#include <algorithm>

namespace triage::wire {
namespace {

constexpr std::uint8_t kTaggedFirstByte = kVersion2 | 0x10;
// The profile "TR", and a length of one word.
constexpr std::uint32_t kTagOpening = 0x5452'0001;

}  // namespace

void write_path_tag(const PathTag& tag, std::span<std::uint8_t> packet) {
  std::ranges::copy(packet.subspan(PathTag::kSize.size(), kRtpHeaderSize.size()), packet.begin());
  packet.front() = kTaggedFirstByte;
  const std::span<std::uint8_t> extension = packet.subspan(kRtpHeaderSize.size());
  write_u32(extension, 0, kTagOpening);
  extension[4] = tag.path;
  extension[5] = static_cast<std::uint8_t>(tag.kind);
  write_u16(extension, 6, tag.sequence);
}

std::optional<PathTag> find_path_tag(ByteView datagram) {
  if (ByteCount::of(datagram) < kRtpHeaderSize + PathTag::kSize ||
      datagram[0] != kTaggedFirstByte || is_rtcp(datagram)) {
    return std::nullopt;
  }
  const ByteView tag = datagram.subspan(kRtpHeaderSize.size());
  if (read_u32(tag, 0) != kTagOpening || tag[4] >= kMostPaths ||
      tag[5] > static_cast<std::uint8_t>(PathTag::Kind::kPing)) {
    return std::nullopt;
  }
  return PathTag{tag[4], static_cast<PathTag::Kind>(tag[5]), read_u16(tag, 6)};
}

}  // namespace triage::wire
