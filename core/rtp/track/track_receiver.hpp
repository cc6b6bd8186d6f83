#pragma once

#include "core/rtp/track/gap_filler.hpp"
#include "core/rtp/track/receive_track.hpp"

namespace triage::transport {

// All the tracks of a receiver. It follows one sender at a time: that of the pictures while there
// are any, and else the one that it hears.
class TrackReceiver {
 public:
  // What the session knows of the video.
  struct Video {
    std::optional<std::uint32_t> ssrc;  // that it follows
    Time shown_at = Time::min();        // the latest picture
  };
  using Tracks = std::map<std::uint32_t, ReceiveTrack>;  // by slot

  // One run of one sender.
  struct Run {
    std::uint32_t ssrc = 0;  // of its video
    wire::TrackDescription latest;
    Tracks tracks;
    std::optional<Time> held_until;  // its first frames, for the video's clock
    Time heard_at;
    bool has_ended = false;
  };

  explicit TrackReceiver(ReceiveContext& context) : context_(context) {}

  // Null until one has been described.
  Run* run() { return run_ ? &*run_ : nullptr; }

  // Whether the packet is of a track of the sender that it follows.
  bool follows(const wire::RtpHeader& header) const {
    return run_ && wire::is_track_packet(header, run_->ssrc);
  }
  // Takes a description, or a packet that may be a track's. What it cannot place yet, it keeps.
  void receive(const wire::Packet& packet, Time now);
  void note_goodbye(std::uint32_t media_ssrc);
  // Call it after each packet, and before advance().
  void follow(const Video& video, Time now);
  std::vector<ReceivedFrame> advance(Time now);
  std::optional<Time> deadline() const;

  // Whether it holds back a track, or the packets of one that has not been described.
  bool awaits_tracks(Time now) const;
  const TrackReceiveStats& stats() const { return stats_; }

 private:
  // Of another sender, or of a track that has not been described.
  struct Early {
    wire::Packet packet;
    Time arrival;

    // Null for RTP.
    const wire::TrackDescription* description() const {
      return packet.is_rtcp() ? std::get_if<wire::TrackDescription>(&packet.rtcp()) : nullptr;
    }
  };

  bool take(const Early& early);
  bool take_description(const Early& early);
  std::uint16_t first_to_play(const wire::TrackDescription& description) const;
  void keep(Early early);
  void replay();
  void choose_sender(Time now);
  bool shows_video_of(std::uint32_t ssrc, Time now) const;
  void release(ReceiveTrack& track, Time now);

  ReceiveContext& context_;
  Video video_;
  std::optional<Run> run_;
  std::deque<Early> early_;
  ByteCount early_bytes_;
  bool has_new_track_ = false;  // for which early packets may wait
  GapFiller gaps_;
  TrackReceiveStats stats_;
  ReceiveStats packet_counts_;  // apart from the video's, which users see
};

}  // namespace triage::transport
