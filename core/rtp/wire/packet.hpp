#pragma once

#include <memory>

#include "core/base/shared_bytes.hpp"
#include "core/rtp/wire/path.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "core/rtp/wire/rtp.hpp"

namespace triage::wire {

// One UDP payload with its parsed header. Copies share the bytes. It converts to a ByteView.
class Packet {
 public:
  Packet() = default;
  Packet(ByteView datagram) : bytes_(datagram) { parse(); }
  Packet(const Bytes& datagram) : Packet(ByteView(datagram)) {}
  // The header goes into the payload's headroom.
  Packet(const RtpHeader& header, SharedBytes payload);

  const std::uint8_t* data() const { return bytes_.data(); }
  const std::uint8_t* begin() const { return bytes_.begin(); }
  const std::uint8_t* end() const { return bytes_.end(); }
  std::size_t size() const { return bytes_.size(); }
  bool empty() const { return bytes_.empty(); }

  bool is_rtcp() const { return wire::is_rtcp(bytes_); }
  // RTCP often reads as RTP too, so where the two share a port, ask is_rtcp() first.
  const std::optional<RtpPacket>& rtp() const { return rtp_; }
  const std::optional<PathTag>& path_tag() const { return path_tag_; }
  // It is parsed when it is first asked for.
  const Rtcp& rtcp() const;
  // `part` lies inside the packet.
  SharedBytes share(ByteView part) const { return bytes_.slice(part); }

  // The packet is RTP without contributing sources or an extension.
  void add_path_tag(const PathTag& tag);
  // For RTP that gets no path tag: from one byte to kLongestPadding.
  void add_padding(ByteCount size);

  // For ciphers. `change` gets the bytes with `room` more after them, and returns their new size.
  // If it returns nothing, the size stays, and the result is false.
  bool transform(std::size_t room, const auto& change) {
    const std::size_t old_size = size();
    const std::optional<std::size_t> new_size = change(bytes_.grow(0, room));
    bytes_.truncate(new_size.value_or(old_size));
    parse();
    return new_size.has_value();
  }

 private:
  void parse();

  SharedBytes bytes_;
  std::optional<RtpPacket> rtp_;
  std::optional<PathTag> path_tag_;
  mutable std::shared_ptr<const Rtcp> rtcp_;
};

// What a session sends.
struct Datagram {
  enum class Kind { kMedia, kRepair, kRtcp };

  Kind kind = Kind::kMedia;
  Packet bytes;
  std::optional<PathId> path;  // on a bonded link

  ByteCount wire_size() const { return ByteCount::of(bytes) + kIpUdpHeaderSize; }
};

}  // namespace triage::wire
