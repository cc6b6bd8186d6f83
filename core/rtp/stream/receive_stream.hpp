#pragma once

#include "core/rtp/stream/nack_list.hpp"
#include "core/rtp/stream/repairer.hpp"
#include "core/rtp/wire/packet.hpp"

namespace triage::transport {

// The receiving side of one run of one RTP stream of video, sound or data. It passes packets
// between its buffer and its repairers. The policy of each kind says when they are released.
class ReceiveStream {
 public:
  using MakeRepairers = Repairers (*)(const PacketBuffer&, ReceiveContext&);

  ReceiveStream(const ReceiveStream&) = delete;
  ReceiveStream& operator=(const ReceiveStream&) = delete;

  std::uint32_t ssrc() const { return ssrc_; }
  Time last_heard() const { return last_heard_; }
  NackList& nacks() { return nacks_; }
  const NackList& nacks() const { return nacks_; }
  // Strikes from those what is no longer lacking.
  void review_nacks(const NackList::Timing& timing, Time now);

  void add_media(const wire::Packet& packet, Time now);
  // `media` is what the retransmission holds.
  void add_retransmission(const wire::RtpHeader& header, SharedBytes media, Time now);
  void add_repair(const wire::RepairPayload& repair, bool carries_media, Time now);

 protected:
  // It counts its packets in `counts`, and keeps released ones in up to half of `most_bytes`.
  ReceiveStream(const wire::RtpHeader& first, Time now, ReceiveContext& context,
                ReceiveStats& counts, MakeRepairers make_repairers, ByteCount most_bytes);
  virtual ~ReceiveStream() = default;

  virtual bool is_released(wire::SequenceNumber sequence) const = 0;
  // Whether a released packet is still of use.
  virtual bool takes_late(wire::SequenceNumber /*sequence*/) const { return false; }
  // Takes each packet that enters the buffer.
  virtual void note_entry(wire::SequenceNumber sequence, Time now) = 0;

  bool is_overfull() const { return buffer_.held() > most_bytes_; }
  Repairer& repairer_of(wire::Code code) const;
  // Of released packets.
  Duration retention() const;
  void forget_old(Time now);

  ReceiveContext& context_;
  PacketBuffer buffer_;
  Repairers repairers_;
  wire::SequenceNumber latest_;  // the highest that was accepted
  std::uint32_t latest_timestamp_;
  std::optional<wire::SequenceNumber> forgotten_;  // the latest packet that left the buffer

 private:
  PacketState state_of(wire::SequenceNumber sequence, bool is_answered_late) const;
  void note_progress(wire::SequenceNumber sequence, std::uint32_t timestamp, Time now);
  bool count_if_late(wire::SequenceNumber sequence, const char* kind);
  void note_too_late(wire::SequenceNumber sequence);
  void tell_repairers(const wire::MediaView& packet, Time now);
  void keep(Restored restored, Time now,
            BufferedPacket::Origin origin = BufferedPacket::Origin::kRepair);
  void keep_stand_in(StandIn stand_in, Time now);
  void keep_carried(BufferedPacket carried, Time now);

  ReceiveStats& counts_;
  std::uint32_t ssrc_;
  ByteCount most_bytes_;
  NackList nacks_;
  Time last_heard_;
};

}  // namespace triage::transport
