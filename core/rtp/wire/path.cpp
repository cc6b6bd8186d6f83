#include "core/rtp/wire/path.hpp"

#include "core/base/big_endian.hpp"
#include "core/rtp/wire/rtcp.hpp"

namespace triage::wire {
namespace {

constexpr std::uint8_t kTaggedFirstByte = kVersion2 | 0x10;
// The profile "TR", and a length of one word.
constexpr std::uint32_t kTagOpening = 0x5452'0001;

}  // namespace

void add_path_tag(Bytes& packet, const PathTag& tag) {
  Bytes extension;
  append_u32(extension, kTagOpening);
  extension.push_back(tag.path);
  extension.push_back(static_cast<std::uint8_t>(tag.kind));
  append_u16(extension, tag.sequence);
  packet.insert(packet.begin() + kRtpHeaderSize.count(), extension.begin(), extension.end());
  packet.front() = kTaggedFirstByte;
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
