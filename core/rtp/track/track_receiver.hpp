#pragma once

#include "core/rtp/track/gap_filler.hpp"
#include "core/rtp/track/track_reporter.hpp"

namespace triage::transport {

// All the tracks of a receiver. It follows one sender at a time: that of the pictures while there
// are any, and else the one that it hears.
class TrackReceiver {
 public:
  // What the session knows of the video.
  struct Video {
    std::optional<std::uint32_t> ssrc;  // that it follows and reports on
    Time shown_at = Time::min();        // the latest picture
  };
  struct Output {
    std::vector<ReceivedFrame> frames;
    std::vector<AddressedFeedback> feedback;
  };

  TrackReceiver(const ReturnPath& path, ReceiveContext& context) : path_(path), context_(context) {}

  // Whether the packet is of a track of the sender that it follows.
  bool follows(const wire::RtpHeader& header) const {
    return run_ && wire::is_track_packet(header, run_->ssrc);
  }
  // Takes a description, or a packet that may be a track's. What it cannot place yet, it keeps.
  void receive(ByteView datagram, const wire::Address& from, Time now);
  void note_goodbye(std::uint32_t media_ssrc);
  Output advance(const Video& video, Time now);
  std::optional<Time> deadline() const;

  // Whether it holds back a track, or the packets of one that has not been described.
  bool awaits_tracks(Time now) const;
  const TrackReceiveStats& stats() const { return stats_; }
  // Both are zero without a sender.
  double loss() const { return run_ ? run_->reporter.loss() : 0; }
  Duration round_trip() const { return run_ ? run_->reporter.round_trip() : Duration(); }

 private:
  struct Run {
    std::uint32_t ssrc = 0;
    wire::Token token = 0;
    TrackReporter reporter;
    ReceiveTracks tracks;
    std::optional<Time> held_until;  // its first frames, for the video's clock
    Time heard_at;
    bool has_ended = false;
  };
  // Of another sender, or of a track that has not been described.
  struct Early {
    Bytes datagram;
    wire::Address from;
    Time arrival;
    std::optional<wire::TrackDescription> description;
    wire::RtpHeader header;  // without one
  };

  bool take(const Early& early);
  bool take_description(const Early& early);
  std::uint16_t first_to_play(const wire::TrackDescription& description) const;
  void keep(Early early);
  void replay();
  void choose_sender(Time now);
  bool shows_video_of(std::uint32_t ssrc, Time now) const;
  void release(ReceiveTrack& track, Time now);

  ReturnPath path_;
  ReceiveContext& context_;
  Video video_;
  std::optional<Run> run_;
  std::deque<Early> early_;
  ByteCount early_bytes_;
  bool has_new_track_ = false;  // for which early packets may wait
  GapFiller gaps_;
  std::uint32_t feedback_number_ = 0;
  TrackReceiveStats stats_;
};

}  // namespace triage::transport
