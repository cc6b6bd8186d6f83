#pragma once

#include "core/rtp/stream/packet_buffer.hpp"
#include "core/rtp/stream/receive_context.hpp"
#include "core/rtp/wire/repair.hpp"

namespace triage::transport {

// Of a media packet at the receiver. Where several repairers have a view, the last here counts.
enum class PacketState {
  kMissing,
  kImplied,         // parity will restore it once the missing packets are here
  kImpliedStandIn,  // or its stand-in, once the sender's own stand-ins for them are
  kPresent,
  kAbandoned,
};

struct Restored {
  std::vector<wire::MediaPacket> packets;
  std::vector<StandIn> stand_ins;
  // Media that was never sent by itself, and so has its own time of arrival.
  std::vector<BufferedPacket> carried;
};

// The receiving side of a repair code. It reads the stream's buffer, and says what to add to it.
class Repairer {
 public:
  enum class Verdict { kTaken, kDamaged, kDuplicate };

  Repairer(const PacketBuffer& buffer, ReceiveContext& context)
      : buffer_(buffer), context_(context) {}
  virtual ~Repairer() = default;

  virtual bool takes(wire::Code code) const = 0;
  // `base` is the header's, extended.
  virtual Verdict add_repair(const wire::RepairPayload& repair, wire::SequenceNumber base, Time now,
                             Restored& restored) = 0;
  // Takes each packet that has entered the buffer, unless it was carried.
  virtual void add_media(const wire::MediaView& /*packet*/, Restored& /*restored*/) {}
  // The buffer has forgotten all up to this packet, or that came before this time.
  virtual void forget_packets_before(wire::SequenceNumber /*oldest*/) {}
  virtual void forget_before(Time /*time*/) {}

  virtual PacketState state_of(wire::SequenceNumber /*lost*/) const {
    return PacketState::kMissing;
  }
  // These two are for a code that carries the media. Whether more of this repair's block has come.
  virtual bool has_seen(const wire::RepairPayload& /*repair*/, Time /*since*/) const {
    return false;
  }
  // When the latest repair came, if more like it may yet complete this packet's picture.
  virtual std::optional<Time> last_part_towards(wire::SequenceNumber /*sequence*/) const {
    return std::nullopt;
  }

 protected:
  const PacketBuffer& buffer() const { return buffer_; }
  ReceiveContext& context() const { return context_; }

 private:
  const PacketBuffer& buffer_;
  ReceiveContext& context_;
};

using Repairers = std::vector<std::unique_ptr<Repairer>>;

}  // namespace triage::transport
