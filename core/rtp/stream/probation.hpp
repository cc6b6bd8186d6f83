#pragma once

#include <deque>

#include "core/base/time.hpp"
#include "core/rtp/wire/packet.hpp"

namespace triage::transport {

// Packets that do not fit the stream that is followed. As in RFC 3550, appendix A.1, their source
// counts as valid once two of its packets are near each other. None of them is lost meanwhile.
class Probation {
 public:
  struct Packet {
    wire::Packet bytes;
    Time arrival;
    std::optional<wire::RtpHeader> media;
    std::optional<std::uint16_t> awaited;  // it fits once the stream comes near this number
    bool carries_media = false;            // of a repair packet
  };

  // Returns how many old packets it dropped to make room.
  int hold(Packet packet);
  Packet take_oldest();
  std::deque<Packet> take_all();

  const std::deque<Packet>& packets() const { return packets_; }
  bool is_full() const;
  // Whether one of the latest packets is near this one, and came after `since`.
  bool bears_out(const wire::RtpHeader& media, Time since) const;
  // The latest media packet, if another one bears it out.
  const Packet* confirmed() const;
  // The place of the earliest media packet in the run of that one.
  std::size_t start_of_confirmed() const;

 private:
  std::deque<Packet> packets_;
  ByteCount size_;
};

}  // namespace triage::transport
