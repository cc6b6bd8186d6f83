#pragma once

#include <deque>

#include "core/rtp/protect/retransmitter.hpp"
#include "core/rtp/stream/send_stream.hpp"
#include "core/rtp/track/track_link.hpp"
#include "core/rtp/track/track_payload.hpp"
#include "core/rtp/wire/track.hpp"

namespace triage::transport {

// The policy for one stream of sound or data: its descriptions, and repair to a fixed reliability.
// A new format, or another track in the slot, goes on with the same numbers.
class SendTrack {
 public:
  using Datagrams = std::vector<wire::Datagram>;

  // `link` must outlive it.
  SendTrack(const StreamIdentity& video, wire::Token token, std::uint32_t slot,
            const TrackLink& link);
  SendTrack(const SendTrack&) = delete;
  SendTrack& operator=(const SendTrack&) = delete;

  // Announces the track, unless it is the same as before. Call it before all else.
  void open(TrackId id, const std::shared_ptr<const TrackFormat>& format, Time now);
  // Cuts a frame of the open track. All of its payloads must be sent, in order.
  std::vector<TrackPayload> packetize(const TrackFrame& frame);
  void send(TrackPayload payload, Time now);
  // Protects what is open. The descriptions stop when no NACK can be in time any more.
  void end(Time now);
  // With `is_news`, earlier answers are known to be lost.
  void answer(std::span<const std::uint16_t> numbers, bool is_news, Time now);
  // A link without room gets no parity, and one copy of each answer.
  void set_crowded(bool is_crowded) { is_crowded_ = is_crowded; }

  std::optional<Time> deadline() const;
  // Returns all that is to leave now.
  Datagrams advance(Time now);

  TrackId id() const { return id_; }
  const TrackFormat& format() const { return *format_; }
  bool has_ended() const { return ended_at_.has_value(); }
  bool is_described() const { return next_description_.has_value(); }
  // When no NACK can be in time any more.
  Time idle_from() const;

 private:
  // A change of format leaves out a number, and its description answers a NACK for that.
  struct FormatChange {
    wire::TrackDescription description;
    Time answered_at = Time::min();
  };

  wire::TrackDescription describe(bool has_content, Time now) const;
  void send_description(wire::TrackDescription description, Time now);
  void send_due_descriptions(Time now);
  bool answer_with_description(std::uint16_t number, Time now);
  void take_packets();
  void close_block(Time now);
  bool carries_commands() const { return link_.is_way_back && !format_->is_sound(); }
  int parity_rows(int sources);
  void plan_probes(Duration duration, Time now);
  Duration memory() const;
  void forget_old(Time now);
  std::uint32_t timestamp_at(Time presentation) const;

  const TrackLink& link_;
  StreamIdentity video_;
  wire::Token token_;
  SendStream stream_;
  Retransmitter retransmitter_{stream_.history(), {}};
  RecentNacks recent_nacks_;
  TokenBucket answer_budget_;

  TrackId id_;
  std::shared_ptr<const TrackFormat> format_;
  Time opened_at_;  // this format, or its first packet
  std::optional<Time> ended_at_;
  bool is_crowded_ = false;

  wire::SequenceNumber first_;  // under this format
  std::deque<FormatChange> format_changes_;
  std::uint16_t next_buffer_ = 0;
  std::optional<Time> last_sent_;
  Duration lead_{};            // of the latest presentation time over its departure
  Duration frame_duration_{};  // the latest
  Datagrams output_;

  SubBlock block_;  // the latest packets, which parity has yet to cover
  std::optional<Time> block_closes_;
  allocate::ResidualLoss residual_{{}};

  std::optional<Time> next_description_;
  int quick_descriptions_ = 0;
  Time next_probe_;
  int probes_left_ = 0;
};

}  // namespace triage::transport
