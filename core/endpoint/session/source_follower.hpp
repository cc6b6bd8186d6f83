#pragma once

#include "core/rtp/stream/probation.hpp"
#include "core/rtp/stream/video_stream.hpp"

namespace triage::transport {

// Follows one sender at a time. Packets that do not fit it are put on probation: if that sender
// has gone quiet and they go on, they are a new run.
class SourceFollower {
 public:
  explicit SourceFollower(ReceiveContext& context) : context_(context) {}

  void receive(const wire::Packet& packet, Time now);
  // Follows a sender that has passed its probation. Call it after each packet.
  void review_probation(Time now);
  void advance(Time now);
  void finish();
  // Drops all that is held.
  void forget_stream();
  std::optional<Time> deadline() const;

  // Null until a packet has come.
  VideoStream* stream() { return stream_ ? &*stream_ : nullptr; }
  const VideoStream* stream() const { return stream_ ? &*stream_ : nullptr; }
  // Why a packet was last dropped, with the cure. Empty if none was since the last call.
  std::string take_drop_reason() { return std::exchange(drop_reason_, {}); }

 private:
  void learn_payload_type(const wire::RtpPacket& rtp, Time now);
  void drop(std::uint64_t& count, std::string reason);
  void drop_other_type(const wire::RtpPacket& rtp);
  void check_latency(std::chrono::milliseconds repair_age, Time now);
  VideoStream::Fit fit_of(const wire::Packet& media, Time now) const;
  void take_media(const wire::Packet& packet, Time now);
  void take_retransmission(const wire::Packet& packet, Time now);
  void take_repair(const wire::Packet& packet, Time now);
  bool admits_parity(const wire::RepairHeader& header, const wire::Packet& packet, Time now);
  bool admits_carrier(const wire::RepairPayload& repair, const wire::RtpHeader& first,
                      const wire::Packet& packet, Time now);
  void start_stream(const wire::RtpHeader& first, Time now);
  void hold(Probation::Packet packet);
  bool is_new(const Probation::Packet& held) const { return held.arrival > stream_->last_heard(); }
  bool probation_cannot_wait() const;
  void adopt_confirmed(VideoStream::Fit fit);
  void drop_probation();
  Duration patience() const;

  ReceiveContext& context_;
  std::optional<VideoStream> stream_;
  Probation probation_;
  std::optional<Time> last_repair_;
  Duration repair_late_for_{};  // longer than it was in time
  std::string drop_reason_;
};

}  // namespace triage::transport
