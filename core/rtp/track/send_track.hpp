#pragma once

#include <deque>
#include <map>

#include "core/coding/allocate/residual_loss.hpp"
#include "core/rtp/stream/send_stream.hpp"
#include "core/rtp/track/track_link.hpp"
#include "core/rtp/track/track_payload.hpp"
#include "core/rtp/wire/track.hpp"

namespace triage::transport {

// The sending side of one slot: the RTP stream of a track, with its repair and its descriptions.
// A new format, or another track in the slot, goes on with the same numbers.
class SendTrack {
 public:
  using Datagrams = std::vector<wire::Datagram>;

  // `link` must outlive it.
  SendTrack(const StreamIdentity& video, wire::Token token, std::uint32_t slot,
            const TrackLink& link);

  // Announces the track, unless it is the same as before. Call it before all else.
  void open(TrackId id, const std::shared_ptr<const TrackFormat>& format, Time now);
  // Cuts a frame of the open track. All of its payloads must be sent, in order.
  std::vector<TrackPayload> packetize(const TrackFrame& frame);
  void send(TrackPayload payload, Time now);
  // Protects what is open. The descriptions stop when no NACK can be in time any more.
  void end(Time now);
  void answer(std::span<const std::uint16_t> nacks, Time now);
  // A link without room gets no parity, and one copy of each answer.
  void set_crowded(bool is_crowded) { is_crowded_ = is_crowded; }

  std::optional<Time> deadline() const;
  // Returns all that is to leave now.
  Datagrams advance(Time now);

  TrackId id() const { return id_; }
  bool has_ended() const { return ended_at_.has_value(); }
  bool is_described() const { return next_description_.has_value(); }
  // When no NACK can be in time any more.
  Time idle_from() const;

 private:
  struct Sent {
    SentPacket packet;
    // For the number that a change of format leaves out, and which this answers.
    std::shared_ptr<const wire::TrackDescription> description;
    Time answered_at = Time::min();
    int answers = 0;
  };

  wire::TrackDescription describe(bool has_content, Time now) const;
  void send_description(wire::TrackDescription description, Time now);
  void send_rtp(wire::RtpHeader header, ByteView payload, wire::Datagram::Kind kind);
  void send_due_descriptions(Time now);
  void retransmit(wire::SequenceNumber sequence, Time now);
  void close_block(Time now);
  int parity_rows(int sources);
  void plan_probes(Duration duration, Time now);
  void forget_old(Time now);
  Sent* find(wire::SequenceNumber sequence);
  std::uint32_t timestamp_at(Time presentation) const;

  const TrackLink& link_;
  StreamIdentity video_;
  wire::Token token_;
  std::uint32_t ssrc_;
  TrackId id_;
  std::shared_ptr<const TrackFormat> format_;
  Time opened_at_;  // this format, or its first packet
  std::optional<Time> ended_at_;
  bool is_crowded_ = false;

  wire::SequenceNumber first_;  // under this format
  wire::SequenceNumber next_;
  std::uint16_t next_parity_;
  std::uint16_t next_retransmission_;
  std::uint16_t next_buffer_ = 0;
  wire::SentCount sent_;
  std::optional<Time> last_sent_;
  Duration lead_{};            // of the latest presentation time over its departure
  Duration frame_duration_{};  // the latest
  Datagrams output_;

  std::deque<Sent> history_;  // of consecutive numbers
  ByteCount held_;
  int block_size_ = 0;  // the latest packets, which parity has yet to cover
  std::optional<Time> block_closes_;
  allocate::ResidualLoss residual_{{}};
  std::multimap<Time, wire::SequenceNumber> answers_;  // by when they leave

  std::optional<Time> next_description_;
  int quick_descriptions_ = 0;
  Time next_probe_;
  int probes_left_ = 0;
};

}  // namespace triage::transport
