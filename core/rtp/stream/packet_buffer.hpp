#pragma once

#include <map>

#include "core/base/time.hpp"
#include "core/rtp/wire/symbol.hpp"

namespace triage::transport {

struct BufferedPacket {
  enum class Origin {
    kLink,
    kRetransmission,
    kRepair,
    kPlaceholder,  // with no payload: a stand-in will take its place
  };

  wire::MediaPacket packet;
  Time arrival;  // for one that came by another way, about when it would have arrived
  Origin origin = Origin::kLink;
  // With its checksum, which all the parity that covers it needs. The repairer fills it in.
  mutable std::optional<wire::SymbolHeader> symbol_header;

  bool is_placeholder() const { return origin == Origin::kPlaceholder; }
};

// A lesser version of some packets, with the number of the first. It is used if any of them stays
// lost.
struct StandIn {
  wire::MediaPacket packet;
  int packets = 1;
};

// The media packets that wait for release, and the released ones that parity may still need.
class PacketBuffer {
 public:
  using Map = std::map<wire::SequenceNumber, BufferedPacket>;

  const Map& packets() const { return packets_; }
  // Passes over placeholders.
  const BufferedPacket* find(wire::SequenceNumber sequence) const;
  // With what each packet takes in memory besides its payload.
  ByteCount held() const { return held_; }

  // Replaces a packet of the same number.
  const BufferedPacket& put(BufferedPacket buffered);
  void erase(Map::const_iterator packet);

  // Gives each of its packets that is missing a placeholder.
  void put(StandIn stand_in, Time arrival);
  // Null unless the packet is in a stand-in's span, and one of that span is missing.
  const StandIn* stand_in_for(wire::SequenceNumber sequence) const;
  void erase_stand_ins_before(wire::SequenceNumber end);

 private:
  Map packets_;
  std::map<wire::SequenceNumber, StandIn> stand_ins_;
  ByteCount held_;
};

}  // namespace triage::transport
