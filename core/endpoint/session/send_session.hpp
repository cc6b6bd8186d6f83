#pragma once

#include "core/base/warnings.hpp"
#include "core/endpoint/session/keyframe_requester.hpp"
#include "core/endpoint/session/protection_policy.hpp"
#include "core/endpoint/session/report_interval.hpp"
#include "core/endpoint/session/source_control.hpp"
#include "core/endpoint/session/spare_delay.hpp"
#include "core/endpoint/session/status_schedule.hpp"
#include "core/endpoint/session/track_control.hpp"
#include "core/endpoint/session/whole_pictures.hpp"
#include "core/link/bond/bond.hpp"
#include "core/link/rate/paced_sender.hpp"
#include "core/rtp/protect/protected_stream.hpp"
#include "core/rtp/protect/retransmitter.hpp"

namespace triage::transport {

struct SendSessionStats {
  SendStats sent;
  RetransmitterStats answers;
  std::uint64_t feedback_packets = 0;
  std::uint64_t stale_feedback = 0;
  std::uint64_t foreign_feedback = 0;  // or damaged
  std::uint64_t keyframe_requests = 0;
  LinkEstimate link;
  bool sends_forward_parity = false;
  int suggested_kbit_per_second = 0;
  int capacity_kbit_per_second = 0;  // 0 while it is unknown
  Duration queue_delay{};            // on the link
  int target_kbit_per_second = 0;
  TrackSendStats tracks;
  Duration spare_delay{};  // the latency, less the recent waits here and on the link
  std::vector<SentPathStats> paths;
};

// The sending end: pictures, feedback and the time go in; datagrams and the next deadline come out.
// It owns what streams share: the budget, the rate and what is known of the link. All that it
// returns goes to the one destination that the user set, whoever asked.
class SendSession {
 public:
  using Datagrams = std::vector<wire::Datagram>;

  // Both throw SettingError. The token must be random. Without one there is no return path: the
  // settings hold as they are, and nothing is paced. New settings hold from the next picture on.
  explicit SendSession(const SendSettings& settings, const StreamIdentity& identity = {},
                       std::optional<wire::Token> token = {}, Log log = {});
  void configure(const SendSettings& settings);
  // What each packet's IP header takes beyond IPv4's.
  void set_extra_header(ByteCount bytes) { extra_header_ = bytes; }
  // Makes the link a bonded one for good, with these paths from now on. Needs a token.
  Datagrams set_paths(std::span<const wire::PathSettings> paths, Time now);

  // Time never runs backwards. Throws for a unit past the codec's limit.
  Datagrams send(const SourcePicture& picture, Time now);
  // Sound and data need a token. The first two throw SettingError for a format that cannot be sent.
  Datagrams send(const TrackFrame& frame, Time now);
  // Lets receivers know of a track that has no frames yet.
  Datagrams open_track(TrackId track, const std::shared_ptr<const TrackFormat>& format, Time now);
  // Go on calling advance() until idle_from(track). The track may start again.
  Datagrams end_track(TrackId track, Time now);
  // Feedback without a token counts only if it comes from the destination itself.
  enum class Origin { kDestination, kElsewhere };
  Datagrams receive(const wire::Packet& datagram, Origin origin, Time now);
  // When advance() must be called if nothing else comes first.
  std::optional<Time> deadline() const;
  Datagrams advance(Time now);
  // Protects all that is open. Go on calling advance() until idle_from(), or go on sending.
  Datagrams finish(Time now);
  // When all has left, and no NACK can be in time any more.
  Time idle_from() const;
  Time idle_from(TrackId track) const;
  // Whether pictures wait for a congested link.
  bool holds_pictures() const { return !source_.is_empty(); }
  bool is_congested() const { return controller().is_limiting(); }
  // The last datagram of all. None if no status was ever sent.
  std::optional<wire::Datagram> say_goodbye(Time now);

  // The rate that the user gave an encoder which will be set to the target; nothing without one.
  void set_encoder_ceiling(std::optional<int> kbit_per_second);
  // What the encoder should make now. It is the ceiling on a link with room to spare. Without a
  // ceiling, it is 0 while nothing is known of the link.
  int target_kbit_per_second() const;
  // Whether to ask the encoder for a keyframe now.
  bool take_keyframe_request(Time now);
  SendSessionStats stats() const;
  std::vector<std::string> take_warnings() { return warnings_.take(); }

 private:
  ProtectionPolicy next_policy() const;
  void adapt(Time now);
  void check_latency();
  void explain(const ProtectionPolicy& policy);
  void protect(const SourcePicture& picture, bool is_keyframe, Time now);
  const LinkModel& controller() const { return out_.controller(); }
  bool controls_congestion() const;
  SourceControl::Conditions conditions() const;
  void follow_link(Time now);
  void take_held_picture(Time now);
  std::optional<Time> next_departure() const;
  void explain_departure(const Pacer::Queued& queued, Time now) const;
  void queue_output(Time now);
  void release(Datagrams& datagrams, Time now);
  void follow_paths(Time now);
  void route(wire::Datagram& datagram, Time now);
  void weigh_duplicate(const SentPacket& packet, double risk, Time now);
  ByteCount send_copy(const SentPacket& packet, Time now);
  TrackSender& start_tracks(Time now);
  void inform_tracks(Time now);
  void release_tracks(Datagrams& datagrams, Time now);
  bool is_on_track(const wire::Feedback& feedback) const;
  ByteRate track_rate() const { return tracks_ ? tracks_->sender().rate(now_) : 0; }
  Duration spare_delay() const;
  void take_challenge(const wire::Challenge& challenge, Time now);
  bool is_genuine(const wire::Feedback& feedback, Origin origin) const;
  void answer(std::span<const std::uint16_t> nacks, Time now);
  void note_harm(const wire::Feedback& feedback, Time now);
  void note_acknowledged(const wire::Feedback& feedback);
  Time oldest_needed(Time now) const;
  void charge(ByteCount bytes, Time now);
  void count_extra_header(const wire::Datagram& datagram, Time now);
  bool may_be_asked() const { return link_.receivers > 0 && policy_.arq != Arq::kNone; }
  std::optional<Time> first_probe(Time now) const;
  wire::Datagram make_status(Time now, bool is_goodbye = false);
  std::chrono::milliseconds report_interval() const;

  SendSettings settings_;
  StreamIdentity identity_;
  std::optional<wire::Token> token_;
  std::optional<wire::Token> proof_;  // for the next status
  ByteCount extra_header_;
  Log log_;
  ReceiverTable receivers_;
  LinkEstimate link_;
  ProtectionPolicy policy_;
  Budget budget_;
  Budget retransmission_budget_;  // under a fixed split
  PacedSender out_;
  StatusSchedule schedule_;
  ReportInterval group_interval_;
  bool has_announced_congestion_ = false;
  WholePictures whole_;
  Time now_;
  Time last_picture_;                 // when it went to the pacer
  Duration explained_retry_time_{};   // when the log last gave the policy
  std::optional<Time> acknowledged_;  // no packet that was sent by then is still asked for
  SendSessionStats stats_;
  Warnings warnings_;
  Duration held_for_{};  // the picture that is in the pacer, before it got there
  SpareDelayMeter spare_;
  std::unique_ptr<Bond> bond_;
  std::unique_ptr<TrackControl> tracks_;  // from the first of them on

  // Each stream has these.
  ProtectedStream video_;
  SourceControl source_;
  Retransmitter retransmitter_;
  RecentNacks recent_nacks_;
  KeyframeRequester keyframes_;
};

}  // namespace triage::transport
