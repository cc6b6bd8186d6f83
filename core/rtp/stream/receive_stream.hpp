#pragma once

#include "core/rtp/stream/reassembler.hpp"
#include "core/rtp/stream/repairer.hpp"
#include "core/rtp/wire/packet.hpp"

namespace triage::transport {

// The receiving side of one run of one RTP stream. It decides which packets belong, and passes them
// between its buffer and its repairers.
class ReceiveStream {
 public:
  // Past this, pictures are released before their deadline. It is 6 seconds at 80 Mbit/s.
  static constexpr ByteCount kMostBytes{64 << 20};

  enum class Fit {
    kBelongs,
    kFarAhead,     // after an outage, or a stray
    kOtherSource,  // of another sender, or of this one after a restart
  };

  using MakeRepairers = Repairers (*)(const PacketBuffer&, ReceiveContext&);
  ReceiveStream(const wire::RtpHeader& first, Time now, ReceiveContext& context,
                MakeRepairers make_repairers);
  ReceiveStream(const ReceiveStream&) = delete;
  ReceiveStream& operator=(const ReceiveStream&) = delete;

  std::uint32_t ssrc() const { return ssrc_; }
  Time last_heard() const { return last_heard_; }
  Fit fit(const wire::RtpHeader& media, Time now) const;
  bool is_far_ahead(std::uint16_t number) const;
  bool is_released(std::uint16_t number) const {
    return reassembler_.is_released(latest_.nearest(number));
  }
  // For repair that carries the media.
  bool fits_carrier(const wire::RepairPayload& repair, Time now) const;
  // With `is_answered_late`, a released packet is still missing while it could heal its picture.
  PacketState state_of(std::uint16_t number, bool is_answered_late = false) const;

  void add_media(const wire::Packet& packet, Time now);
  void add_retransmission(const wire::RtpPacket& packet, Time now);
  void add_repair(const wire::RepairPayload& repair, bool carries_media, Time now);
  // Releases the pictures that are whole or due.
  void advance(Time now);
  std::optional<Time> deadline() const;
  void finish();

 private:
  Repairer& repairer_of(wire::Code code) const;
  void note_progress(wire::SequenceNumber sequence, std::uint32_t timestamp, Time now);
  bool count_if_late(wire::SequenceNumber sequence, const char* kind);
  void tell_repairers(const wire::MediaView& packet, Time now);
  void keep(Restored restored, Time now,
            BufferedPacket::Origin origin = BufferedPacket::Origin::kRepair);
  void keep_stand_in(StandIn stand_in, Time now);
  void keep_carried(BufferedPacket carried, Time now);
  Duration retention() const;
  void tidy_up(Time now);
  void forget_old(Time now);

  ReceiveContext& context_;
  std::uint32_t ssrc_;
  PacketBuffer buffer_;
  Reassembler reassembler_;
  Repairers repairers_;
  wire::SequenceNumber first_;
  wire::SequenceNumber latest_;  // the highest that was accepted
  std::uint32_t latest_timestamp_;
  Time last_heard_;
  std::optional<Time> held_until_;                 // of the next picture, which is whole
  std::optional<wire::SequenceNumber> forgotten_;  // the latest packet that left the buffer
};

}  // namespace triage::transport
