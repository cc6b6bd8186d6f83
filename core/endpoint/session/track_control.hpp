#pragma once

#include "core/endpoint/session/settings.hpp"
#include "core/link/bond/receiver_table.hpp"
#include "core/rtp/track/track_sender.hpp"

namespace triage::transport {

// Tells a session's tracks what the link is like, from the feedback on them and on the video.
class TrackControl {
 public:
  // What the rest of the sender knows.
  struct Conditions {
    const SendSettings& settings;
    const LinkEstimate& video;
    std::chrono::milliseconds group_interval{};  // between the reports of a group's member
    ByteCount extra_header;
    std::optional<ByteRate> limit;
    bool has_video = false;
    bool wants_arrivals = false;
  };

  TrackControl(const StreamIdentity& video, wire::Token token, Warnings& warnings)
      : media_ssrc_(video.media_ssrc), warnings_(warnings), sender_(video, token, warnings) {}

  // Call it before the rest, whenever time has passed.
  void follow(const Conditions& conditions, Time now);
  // Takes feedback on a track that has returned the token. False if it is stale.
  bool hear(const wire::Feedback& feedback, const channel::LossModel& guess, Time now);

  TrackSender& sender() { return sender_; }
  const TrackSender& sender() const { return sender_; }
  // From the feedback on tracks alone.
  const LinkEstimate& link() const { return link_; }

 private:
  bool is_understood(const Conditions& conditions, Time now);

  std::uint32_t media_ssrc_;
  Warnings& warnings_;
  TrackSender sender_;
  ReceiverTable receivers_;
  LinkEstimate link_;
  Time next_estimate_ = Time::min();
  std::optional<Time> ignored_since_;  // by a receiver that reports on the video
  bool has_been_heard_ = false;        // since that receiver came
};

}  // namespace triage::transport
