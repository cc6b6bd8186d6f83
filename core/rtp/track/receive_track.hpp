#pragma once

#include <deque>
#include <map>

#include "core/rtp/stream/receive_stream.hpp"
#include "core/rtp/track/track_payload.hpp"
#include "core/rtp/wire/track.hpp"

namespace triage::transport {

struct TrackReceiveStats {
  std::uint64_t audio_frames = 0;
  std::uint64_t data_buffers = 0;
  std::uint64_t lost_audio_packets = 0;
  std::uint64_t lost_data_buffers = 0;
};

// The policy for a stream of sound or data. It follows the descriptions of its slot, and releases
// its frames in order.
class ReceiveTrack final : public ReceiveStream {
 public:
  // It starts at `first`. The description must have content.
  ReceiveTrack(const wire::TrackDescription& description, std::uint16_t first,
               ReceiveContext& context, TrackReceiveStats& stats, ReceiveStats& counts, Time now);

  // Whether the description's numbers are so far back that the track must start again.
  bool has_lost_step(const wire::TrackDescription& description);
  void describe(const wire::TrackDescription& description, Time now);
  // Takes the track's own packets and those of its repair. The one that `leads` keeps the
  // playout clock true.
  void receive(const wire::Packet& packet, bool leads, Time now);
  // Waits for no packet that is missing now.
  void give_up() { gives_up_ = true; }
  // A gap among them says only how far time has come.
  std::vector<ReceivedFrame> release(Time now);
  std::optional<Time> deadline() const { return deadline_; }

  // Whether it holds so much that nothing may wait.
  bool is_full() const;
  const TrackFormat& latest_format() const { return *spans_.rbegin()->second.format; }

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

  bool is_released(wire::SequenceNumber sequence) const override {
    return sequence < cursor_ || spans_.contains(sequence + 1);
  }
  void note_entry(wire::SequenceNumber sequence, Time now) override;

  void note_sent_before(wire::SequenceNumber end, Time now);
  const Span& span() const { return spans_.begin()->second; }
  Time presentation_of(const BufferedPacket& buffered);
  bool is_early(const BufferedPacket& buffered, Time now);
  void release_packet(const BufferedPacket& buffered);
  bool skip_hole(Time now);
  void announce();

  TrackReceiveStats& stats_;
  std::map<wire::SequenceNumber, Span> spans_;  // by their first numbers, from the cursor's on
  wire::SequenceNumber cursor_;                 // the next to release
  wire::SequenceNumber end_;                    // past the highest that is known to be sent
  std::deque<Notice> notices_;                  // of the holes
  TrackDepacketizer depacketizer_;
  Duration skew_{};                     // of timestamps that lie far from the other streams'
  std::optional<Time> released_until_;  // the end of the latest sound
  std::optional<Time> behind_since_;    // the descriptions, on the sender's clock
  bool follows_loss_ = false;
  bool gives_up_ = false;
  std::optional<Time> deadline_;
  std::vector<ReceivedFrame> output_;
};

}  // namespace triage::transport
