#pragma once

#include "core/base/random.hpp"
#include "core/endpoint/session/keyframe_intervals.hpp"
#include "core/endpoint/session/source_follower.hpp"
#include "core/link/bond/path_reporter.hpp"
#include "core/rtp/budget/feedback_credit.hpp"
#include "core/rtp/stream/arrival_log.hpp"
#include "core/rtp/stream/loss_meter.hpp"
#include "core/rtp/track/track_receiver.hpp"

namespace triage::transport {

// All of a receiver's feedback, on the video, the tracks and the paths: reports, arrival times,
// NACKs and PLIs. It speaks only to the repair server, and to a sender that has sent it a status.
// That sender gets no more bytes than came from its address.
class Reporter {
 public:
  // All three outlive it.
  Reporter(const ReturnPath& path, const ReceiveContext& context, SourceFollower& video,
           TrackReceiver& tracks)
      : context_(context),
        video_source_(video),
        track_source_(tracks),
        ssrc_(path.ssrc),
        random_(path.ssrc),
        server_address_(path.repair_server),
        trailer_(path.trailer),
        is_proven_(path.is_proven),
        paths_(path) {}

  // Finds the sender that is followed. Call it after each step, before the rest.
  void follow(Time now);
  PathReporter& paths() { return paths_; }
  const PathReporter& paths() const { return paths_; }

  // Takes each packet but a status.
  void note_packet(const wire::Packet& packet, const wire::Address& from, Time now);
  void note_status(const wire::Status& status, const wire::Address& from, Time now);
  // Call it while the pictures that this step has released are still in the context.
  std::vector<AddressedFeedback> report(Time now);
  std::optional<Time> deadline() const;
  // Both are for the way back. Until `is_proven`, its datagrams need credit as feedback does.
  std::optional<HeardSender> heard_sender() const;
  std::vector<AddressedFeedback> address(std::vector<wire::Datagram> datagrams, bool is_proven,
                                         Time now);

  void set_server(const wire::Address& address, Time now);
  // The viewer has missed pictures, and needs a keyframe as one who joins does.
  void rejoin() { has_shown_ = false; }

  std::uint64_t feedback_packets() const { return feedback_packets_; }
  // The recent share, before repair.
  double loss() const;
  Duration round_trip() const;
  bool hears_server(Time now) const;
  SenderControl sender_control() const;
  bool sender_sends_whole() const;
  // For how long a picture should wait past its deadline for a retransmission.
  Duration repair_wait() const;

 private:
  struct Contact {
    wire::Address address;
    std::optional<wire::Status> status;
    Time heard_at;
    Time next_report;
    std::optional<FeedbackCredit> credit;  // none for an address that the user set
  };

  // What is known of one run of one sender.
  struct Run {
    std::uint32_t ssrc = 0;
    std::optional<std::int64_t> video_run;  // nothing while it has only tracks
    std::optional<Contact> sender;
    std::optional<Contact> server;
    ReceptionMeter meter;
    ReceptionMeter track_meter;  // an older sender takes its tally apart
    Time next_track_report;
    ArrivalLog arrivals;
    std::optional<wire::Status> clock_mark;
    bool has_slow_timestamps = false;
    std::optional<Time> pli_until;
    KeyframeIntervals keyframes;
    Time active_at;
    std::optional<std::uint16_t> sender_sequence;  // of the latest media from the sender's address
  };

  // Both are null unless they are of the sender that is followed.
  VideoStream* video() const;
  TrackReceiver::Run* tracks() const;
  void start_run(std::uint32_t ssrc, Time now);

  void note_sender(const wire::Status& status, const wire::Address& from, Time now);
  bool wants_arrivals() const;
  void compare_clocks(const wire::Status& status);
  void follow_address(std::uint16_t sequence, const wire::Address& from, Time now);
  std::chrono::milliseconds time_past_deadline() const;
  void review_need_for_keyframe(Time now);
  const Contact* answerer() const;
  NackList::Timing timing() const;
  std::optional<Time> due(const std::optional<Contact>& contact) const;
  void report_on_video(Contact& contact, Time now);
  NackList::Timing track_timing() const;
  std::optional<Time> due(const ReceiveTrack& track) const;
  void report_on_track(ReceiveTrack& track, Time now);
  wire::Feedback start_report(const ReceiveStream& stream, const ReceptionMeter& meter,
                              const Contact& contact, Time now);
  void send_report(const wire::Feedback& report, Contact& contact, Time now);
  Time next_report(Duration interval, Time now);

  bool saves_credit() const;
  std::optional<Time> arrivals_due() const;
  void report_arrivals(Time now);
  bool send(const Bytes& feedback, Contact& contact);

  const ReceiveContext& context_;
  SourceFollower& video_source_;
  TrackReceiver& track_source_;
  std::uint32_t ssrc_;
  Random random_;
  std::optional<wire::Address> server_address_;
  ByteCount trailer_;
  bool is_proven_;
  PathReporter paths_;
  std::vector<AddressedFeedback> output_;
  std::optional<Run> run_;
  std::optional<Contact> next_sender_;  // from the latest status of one that is not followed yet
  bool has_shown_ = false;
  Time now_;
  Time quiet_until_ = Time::min();
  std::uint32_t next_number_ = 0;
  std::size_t returned_packets_ = 0;
  std::uint64_t feedback_packets_ = 0;
};

}  // namespace triage::transport
