#pragma once

#include "core/base/warnings.hpp"
#include "core/rtp/track/data_queue.hpp"
#include "core/rtp/track/send_track.hpp"

namespace triage::transport {

struct TrackSendStats {
  std::uint64_t audio_frames = 0;
  std::uint64_t data_buffers = 0;
  std::uint64_t dropped_data_buffers = 0;
  ByteCount bytes;  // on the link, with repair and descriptions
};

// Throws SettingError for a format that no description can carry.
void validate_track(TrackId track, const TrackFormat& format);

// All the tracks of a sender. Sound leaves at once. Data is paced, and leaves room for the video.
class TrackSender {
 public:
  using Datagrams = SendTrack::Datagrams;

  TrackSender(const StreamIdentity& video, wire::Token token, Warnings& warnings)
      : video_(video), token_(token), warnings_(warnings) {}
  TrackSender(const TrackSender&) = delete;
  TrackSender& operator=(const TrackSender&) = delete;

  // Call it before the rest, whenever time has passed.
  void follow(const TrackLink& link, Time now);
  // Both throw SettingError.
  void open(TrackId track, const std::shared_ptr<const TrackFormat>& format, Time now);
  void send(const TrackFrame& frame, Time now);
  void end(TrackId track, Time now);
  void answer(std::uint32_t slot, std::span<const std::uint16_t> nacks, Time now);

  std::optional<Time> deadline() const;
  // Returns all that is to leave now.
  Datagrams advance(Time now);

  // When all of a track has left, and no NACK can be in time any more.
  Time idle_from(TrackId track) const;
  // Whether a receiver that understands tracks has anything to report on.
  bool is_describing() const;
  // On the link, over about a second.
  ByteRate rate(Time now) const { return sound_rate_.rate(now) + data_rate_.rate(now); }
  const TrackSendStats& stats() const { return stats_; }

 private:
  SendTrack* find(TrackId track);
  SendTrack* find_room(TrackId track, const std::shared_ptr<const TrackFormat>& format, Time now);
  bool fits(const TrackFrame& frame);
  bool holds_data(TrackId track) const;
  void release_data(Datagrams& datagrams, Time now);
  void collect(SendTrack& track, Datagrams& datagrams, Time now);

  StreamIdentity video_;
  wire::Token token_;
  Warnings& warnings_;
  TrackLink link_;
  std::deque<SendTrack> tracks_;  // by slot
  DataQueue queue_;
  SendTrack* leaving_ = nullptr;        // whose buffer of data has begun to leave
  std::deque<TrackPayload> fragments_;  // the rest of it
  std::set<TrackId> ending_;            // once their data has left
  RateMeter sound_rate_{std::chrono::seconds(1)};
  RateMeter data_rate_{std::chrono::seconds(1)};
  TrackSendStats stats_;
};

}  // namespace triage::transport
