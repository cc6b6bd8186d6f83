#pragma once

#include "core/transport/stream/probation.hpp"
#include "core/transport/stream/receive_stream.hpp"

namespace triage::transport {

// Follows one sender at a time. Packets that do not fit it are put on probation: if that sender
// has gone quiet and they go on, they are a new run.
class SourceFollower {
 public:
  explicit SourceFollower(ReceiveContext& context) : context_(context) {}

  void receive(ByteView packet, Time now);
  void advance(Time now);
  void finish();
  // Drops all that is held.
  void forget_stream();
  std::optional<Time> deadline() const;

  // Null until a packet has come.
  const ReceiveStream* stream() const { return stream_ ? &*stream_ : nullptr; }
  // The oldest that a packet was when its parity left. A shorter latency wastes that parity.
  std::chrono::milliseconds sender_span() const { return sender_span_; }

 private:
  void take_media(const wire::RtpPacket& rtp, ByteView packet, Time now);
  void take_retransmission(const wire::RtpPacket& rtp, Time now);
  void take_repair(const wire::RtpPacket& rtp, ByteView packet, Time now);
  bool admits_parity(const wire::RepairHeader& header, ByteView packet, Time now);
  bool admits_carrier(const wire::RepairPayload& repair, const wire::RtpHeader& first,
                      ByteView packet, Time now);
  void start_stream(const wire::RtpHeader& first, Time now);
  void hold(Probation::Packet packet);
  bool is_new(const Probation::Packet& held) const { return held.arrival > stream_->last_heard(); }
  bool probation_cannot_wait() const;
  void adopt_confirmed(ReceiveStream::Fit fit);
  void drop_probation();
  Duration patience() const;

  ReceiveContext& context_;
  std::optional<ReceiveStream> stream_;
  Probation probation_;
  std::chrono::milliseconds sender_span_{};
};

}  // namespace triage::transport
