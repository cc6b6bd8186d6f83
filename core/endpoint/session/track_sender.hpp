#pragma once

#include "core/endpoint/session/data_queue.hpp"
#include "core/endpoint/session/send_context.hpp"
#include "core/rtp/track/send_track.hpp"

namespace triage::transport {

struct TrackSendStats {
  std::uint64_t audio_frames = 0;
  std::uint64_t data_buffers = 0;
  std::uint64_t dropped_data_buffers = 0;
  ByteCount bytes;  // on the link, with repair and descriptions
};

// All the tracks of a sender. Their packets go into the session's pacer: sound at once, and data
// at a pace that leaves room for the video.
class TrackSender {
 public:
  // What the video knows.
  struct Conditions {
    std::optional<ByteRate> cap;
    bool has_video = false;                      // lately, so it needs a share of the link
    std::chrono::milliseconds group_interval{};  // between the reports of a group's member
  };

  explicit TrackSender(SendContext& context) : context_(context) {}
  TrackSender(const TrackSender&) = delete;
  TrackSender& operator=(const TrackSender&) = delete;

  // Call it before the rest, whenever time has passed.
  void follow(const Conditions& conditions, Time now);
  // Both throw SettingError.
  void open(TrackId track, const std::shared_ptr<const TrackFormat>& format, Time now);
  void send(const TrackFrame& frame, Time now);
  void end(TrackId track, Time now);
  void repair(std::uint32_t slot, const Losses& losses, Time now);
  void note_report(const wire::Feedback& report);

  std::optional<Time> deadline() const;
  void advance(Time now);

  // When all of a track has left, and no NACK can be in time any more.
  Time idle_from(TrackId track) const;
  bool has(std::uint32_t slot) const { return slot < tracks_.size(); }
  bool is_empty() const { return tracks_.empty(); }
  // On the link, over about a second.
  ByteRate rate(Time now) const { return sound_rate_.rate(now) + data_rate_.rate(now); }
  const TrackSendStats& stats() const { return stats_; }

 private:
  // Whether the receiver takes some kind of track. One that reports on the video but never on such
  // a track is of an older release.
  struct Support {
    bool is_stated = false;  // since that receiver came
    Time ignored_since;
    bool is_assumed = true;
  };

  void share_link(const Conditions& conditions, Time now);
  void review_receivers(Time now);
  void review_receiver(Support& support, bool is_broadcast_sound, bool was_stalled, Time now);
  SendTrack* find(TrackId track);
  SendTrack* find_room(TrackId track, const std::shared_ptr<const TrackFormat>& format, Time now);
  bool fits(const TrackFrame& frame);
  bool holds_data(TrackId track) const;
  std::optional<Time> next_data() const;
  void expire(Time now);
  void release_data(Time now);
  void collect(SendTrack& track, Time now);

  SendContext& context_;
  TrackLink link_;
  Support any_track_;
  Support broadcast_sound_;
  Time reviewed_at_;
  Time drops_sound_since_;
  Time dropped_sound_at_;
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
