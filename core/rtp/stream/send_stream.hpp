#pragma once

#include <utility>

#include "core/rtp/budget/budget.hpp"
#include "core/rtp/stream/packet_history.hpp"
#include "core/rtp/wire/feedback.hpp"
#include "core/rtp/wire/packet.hpp"

namespace triage::transport {

struct StreamIdentity {
  int media_payload_type = wire::kDefaultMediaPayloadType;
  int repair_payload_type = wire::kDefaultRepairPayloadType;
  std::uint32_t media_ssrc = 1;
  std::uint32_t repair_ssrc = 2;
  std::uint16_t first_media_sequence = 0;
  std::uint16_t first_repair_sequence = 0;
  std::uint32_t timestamp_offset = 0;
};

// Bytes count IP and UDP headers.
struct SendStats {
  std::uint64_t pictures = 0;
  std::uint64_t slices = 0;
  std::uint64_t discarded_slices = 0;
  std::uint64_t requantised_slices = 0;
  std::uint64_t skipped_pictures = 0;  // raw ones, before the encoder
  std::uint64_t media_packets = 0;
  std::uint64_t repair_packets = 0;
  ByteCount media_bytes;
  ByteCount repair_bytes;  // with retransmissions, RTCP and encryption
  ByteCount plain_bytes;   // what the stock payloader would have sent

  double overhead_percent() const;
};

// What the loss of a payload would cost, and what it takes on the link.
allocate::Packet value_of(const Payload& payload);

// The sending side of one RTP stream of video, sound or data, and of its forward repair. It numbers
// their packets, and keeps the media.
class SendStream {
 public:
  // The budget pays for each packet. Null for a stream that has none.
  SendStream(const StreamIdentity& identity, PacketHistory history, Budget* budget);
  void set_payload_type(int type) { identity_.media_payload_type = type; }

  SentPacket& send_media(SharedBytes payload, const allocate::Packet& value,
                         std::uint32_t timestamp, bool marker, Time now);
  void send_repair(ByteView payload, Time now);
  // For media that travels inside repair packets.
  wire::MediaPacket number(SharedBytes payload, std::uint32_t timestamp, bool marker);
  std::vector<wire::Datagram> take_output() { return std::exchange(output_, {}); }
  // Takes each RTP packet, retransmissions too, as it goes on the link.
  void note_departure(const wire::Datagram& datagram);

  // On the video's clock.
  std::uint32_t timestamp_at(Time presentation) const;
  wire::SequenceNumber next_sequence() const { return next_media_; }
  // The stream's part of a status: what has left so far.
  const wire::Status& departed() const { return departed_; }
  PacketHistory& history() { return history_; }
  SendStats& stats() { return stats_; }
  const SendStats& stats() const { return stats_; }

 private:
  void spend(ByteCount bytes, Time now);

  StreamIdentity identity_;
  Budget* budget_;
  PacketHistory history_;
  wire::SequenceNumber next_media_;
  std::uint16_t next_repair_;
  std::uint32_t latest_timestamp_ = 0;
  std::vector<wire::Datagram> output_;
  wire::Status departed_;
  SendStats stats_;
};

}  // namespace triage::transport
