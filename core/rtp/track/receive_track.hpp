#pragma once

#include <functional>

#include "core/rtp/protect/parity/mask_code.hpp"
#include "core/rtp/stream/loss_meter.hpp"
#include "core/rtp/stream/nack_list.hpp"
#include "core/rtp/track/track_clock.hpp"
#include "core/rtp/track/track_payload.hpp"
#include "core/rtp/wire/track.hpp"

namespace triage::transport {

struct TrackReceiveStats {
  std::uint64_t audio_frames = 0;
  std::uint64_t data_buffers = 0;
  std::uint64_t lost_audio_packets = 0;
  std::uint64_t lost_data_buffers = 0;
};

// The receiving side of one slot. It repairs the track's packets, and releases its frames in order.
class ReceiveTrack {
 public:
  // The time of one of the video's timestamps on the clock that all tracks follow, if there is one.
  using SharedClock = std::function<std::optional<Time>(std::uint32_t)>;

  // It starts at `first`. The description must have content.
  ReceiveTrack(const wire::TrackDescription& description, std::uint16_t first,
               ReceiveContext& context, TrackReceiveStats& stats, Time now);
  ReceiveTrack(const ReceiveTrack&) = delete;
  ReceiveTrack& operator=(const ReceiveTrack&) = delete;

  // Whether the description's numbers are so far back that the track must start again.
  bool has_lost_step(const wire::TrackDescription& description) const;
  void describe(const wire::TrackDescription& description, Time now);
  // Takes the track's own packets and those of its repair, and counts their losses on the link.
  void receive(const wire::RtpPacket& rtp, wire::LossTally& tally, Time now);
  // Waits for no packet that is missing now.
  void give_up() { gives_up_ = true; }
  // A gap among them says only how far time has come.
  std::vector<ReceivedFrame> release(const SharedClock& shared, Time now);
  std::optional<Time> deadline() const { return deadline_; }

  // Whether it holds so much that nothing may wait.
  bool is_full() const;
  const TrackClock& clock() const { return clock_; }
  std::optional<Time> next_nack(const NackList::Timing& timing) const {
    return nacks_.next_nack(timing);
  }
  // Fills in what feedback says of this track.
  void fill_in(wire::Feedback& feedback, const NackList::Timing& timing, Time now);
  void review_nacks(const NackList::Timing& timing, Time now);

 private:
  // The packets under one format.
  struct Span {
    TrackId id;
    std::shared_ptr<const TrackFormat> format;
    std::uint32_t timestamp = 0;  // and the video's of the same instant
    std::uint32_t video_timestamp = 0;
    Duration frame_duration{};

    std::uint32_t to_video(std::uint32_t own) const;
  };
  // All before `end` were known to be sent at this time.
  struct Notice {
    wire::SequenceNumber end;
    Time time;
  };

  void add_parity(ByteView payload, Time now);
  void add_packet(BufferedPacket buffered);
  void add_restored(Restored restored, Time now);
  void note_sent_before(wire::SequenceNumber end, Time now);
  PacketState state_of(wire::SequenceNumber sequence) const;
  const Span& span() const { return spans_.begin()->second; }
  Time presentation_of(const BufferedPacket& buffered, const SharedClock& shared);
  void release_packet(const BufferedPacket& buffered, const SharedClock& shared);
  bool skip_hole(const SharedClock& shared, Time now);
  void announce();
  void forget_released();

  ReceiveContext& context_;
  TrackReceiveStats& stats_;
  std::uint32_t ssrc_;
  std::map<wire::SequenceNumber, Span> spans_;  // by their first numbers, from the cursor's on
  wire::SequenceNumber cursor_;                 // the next to release
  wire::SequenceNumber end_;                    // past the highest that is known to be sent
  std::deque<Notice> notices_;                  // of the holes
  PacketBuffer buffer_;
  MaskRepairer repairer_{buffer_, context_};
  NackList nacks_;
  LossMeter losses_;
  TrackDepacketizer depacketizer_;
  TrackClock clock_;
  std::optional<Time> released_until_;  // the end of the latest sound
  bool follows_loss_ = false;
  bool gives_up_ = false;
  std::optional<Time> deadline_;
  std::vector<ReceivedFrame> output_;
};

}  // namespace triage::transport
