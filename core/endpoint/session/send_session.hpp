#pragma once

#include "core/endpoint/session/report_interval.hpp"
#include "core/endpoint/session/track_sender.hpp"
#include "core/endpoint/session/video_sender.hpp"

namespace triage::transport {

struct SendSessionStats : VideoSendStats {
  std::uint64_t feedback_packets = 0;
  std::uint64_t stale_feedback = 0;
  std::uint64_t foreign_feedback = 0;  // or damaged
  LinkEstimate link;
  int capacity_kbit_per_second = 0;  // 0 while it is unknown
  Duration queue_delay{};            // on the link
  TrackSendStats tracks;
  std::vector<SentPathStats> paths;
  ReturnStats returned;
};

// The sending end for one peer: media, feedback and the time go in; datagrams and the next deadline
// come out. It joins the streams to the link: their packets leave through the pacer, and each gets
// what the link learns of them. All that it returns goes to the one destination, whoever asked.
class SendSession {
 public:
  using Datagrams = std::vector<wire::Datagram>;

  // Both throw SettingError. The token must be random. Without one there is no return path: the
  // settings hold as they are, and nothing is paced. New settings hold from the next picture on.
  explicit SendSession(const SendSettings& settings, const StreamIdentity& identity = {},
                       std::optional<wire::Token> token = {}, Log log = {});
  void configure(const SendSettings& settings);
  // What each packet's IP header takes beyond IPv4's.
  void set_extra_header(ByteCount bytes) { context_.extra_header = bytes; }
  // The link has these paths from now on, and its receiver must know their tags. Needs a token.
  Datagrams set_paths(std::span<const wire::PathSettings> paths, Time now);
  // The link's calls and their answers count under the caps too. `size` is that of the UDP payload.
  void count_call(ByteCount size, wire::PathId path, Time now);

  // Time never runs backwards. Throws for a unit past the codec's limit.
  Datagrams send(const SourcePicture& picture, Time now);

  // Sound and data need a token. The first two throw SettingError for a format that cannot be sent.
  Datagrams send(const TrackFrame& frame, Time now);
  // Lets receivers know of a track that has no frames yet.
  Datagrams open_track(TrackId track, const std::shared_ptr<const TrackFormat>& format, Time now);
  // Go on calling advance() until idle_from(track). The track may start again.
  Datagrams end_track(TrackId track, Time now);

  // Feedback without a token counts only if it comes from the destination itself. The time that
  // it has `waited` in a socket is no part of the round trip.
  enum class Origin { kDestination, kElsewhere };
  Datagrams receive(const wire::Packet& packet, Origin origin, Time now, Duration waited = {});

  // Feedback on the way back takes the link's best path, and counts under its caps.
  Datagrams send_feedback(wire::Packet feedback, Time now);
  const SendContext& context() const { return context_; }

  // When advance() must be called if nothing else comes first.
  std::optional<Time> deadline() const;
  Datagrams advance(Time now);

  // Protects all that is open. Go on calling advance() until idle_from(), or go on sending.
  Datagrams finish(Time now);
  // When all has left, and no NACK can be in time any more. It may come sooner after any step.
  Time idle_from() const { return video_.idle_from(); }
  Time idle_from(TrackId track) const { return tracks_.idle_from(track) + context_.bond.skew(); }
  // Whether pictures wait for a congested link.
  bool holds_pictures() const { return video_.holds_pictures(); }
  bool is_congested() const { return context_.bond.is_limiting(); }
  // Whether a picture would wait behind no other for a link or a cap that limits it.
  bool has_room() const;
  // The last datagram of all. None if no status was ever sent.
  std::optional<wire::Datagram> say_goodbye(Time now);

  // The rate that the user gave an encoder which will be set to the target; nothing without one.
  void set_encoder_ceiling(std::optional<int> kbit_per_second) {
    video_.set_encoder_ceiling(kbit_per_second);
  }
  // What the encoder should make now. It is the ceiling on a link with room to spare. Without a
  // ceiling, it is 0 while nothing is known of the link.
  int target_kbit_per_second() const { return video_.target_kbit_per_second(); }
  // Whether the raw picture that is about to enter a steered encoder should be left out.
  bool skips_raw_picture(Time now) { return video_.skips_raw_picture(now); }
  // All three, for an encoder of our own.
  LinkOffer offer(const LinkRequest& request, Time now) { return video_.offer(request, now); }
  // Whether congestion or max-bitrate bounds the target.
  bool is_limited() const { return video_.is_limited(); }
  // Whether to ask the encoder for a keyframe now.
  bool take_keyframe_request(Time now) { return video_.take_keyframe_request(now); }

  SendSessionStats stats() const;
  std::vector<std::string> take_warnings() { return context_.warnings.take(); }

 private:
  void adapt(Time now);
  void check_latency();
  void follow_path_mtu();
  void prepare_tracks(Time now);
  void follow_tracks(Time now);

  Time cap_opens(Priority priority) const;
  Pacer::Gate gate() const;
  void release(Datagrams& datagrams, Time now);
  wire::Datagram depart(Pacer::Queued queued, Time now);

  bool is_genuine(const wire::Feedback& feedback, Origin origin) const;
  void take_report(const wire::Feedback& feedback, ReceiverTable::Verdict verdict, ByteCount size,
                   Time now);
  void repair_losses(Time now);

  void queue_status(Time now, bool is_goodbye = false);
  std::chrono::milliseconds report_interval() const;

  SendContext context_;
  VideoSender video_{context_};
  TrackSender tracks_{context_};
  ReportInterval group_interval_;
  RateCap departures_;                // while there is a cap
  std::optional<wire::Token> proof_;  // for the next status
  bool has_announced_congestion_ = false;
  Time now_;
  SendSessionStats stats_;
};

}  // namespace triage::transport
