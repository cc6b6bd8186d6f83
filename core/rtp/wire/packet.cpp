#include "core/rtp/wire/packet.hpp"

namespace triage::wire {

Packet::Packet(const RtpHeader& header, SharedBytes payload) : bytes_(std::move(payload)) {
  const std::span<std::uint8_t> packet = bytes_.grow(kRtpHeaderSize.size(), 0);
  write_rtp_header(header, packet);
  rtp_ = {header, packet.subspan(kRtpHeaderSize.size())};
}

const Rtcp& Packet::rtcp() const {
  if (!rtcp_) {
    rtcp_ = std::make_shared<const Rtcp>(parse_rtcp(bytes_));
  }
  return *rtcp_;
}

void Packet::add_path_tag(const PathTag& tag) {
  write_path_tag(tag, bytes_.grow(PathTag::kSize.size(), 0));
  parse();
}

void Packet::add_padding(ByteCount size) {
  Bytes padded = to_bytes(bytes_);
  padded.front() |= kPaddingBit;
  // RFC 3550 gives the count in the last byte, and leaves the others free.
  const auto count = static_cast<std::uint8_t>(size.count());
  append(padded, Bytes(count, count));
  *this = Packet(padded);
}

void Packet::parse() {
  rtp_ = parse_rtp(bytes_);
  path_tag_ = find_path_tag(bytes_);
  rtcp_.reset();
}

}  // namespace triage::wire
