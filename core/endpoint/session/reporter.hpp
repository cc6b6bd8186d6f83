#pragma once

#include "core/base/random.hpp"
#include "core/rtp/budget/feedback_credit.hpp"
#include "core/rtp/stream/arrival_log.hpp"
#include "core/rtp/stream/loss_meter.hpp"
#include "core/rtp/stream/nack_list.hpp"
#include "core/rtp/stream/receive_stream.hpp"
#include "core/rtp/stream/return_path.hpp"

namespace triage::transport {

// A receiver's feedback: reports, arrival times, NACKs and PLIs. It speaks only to the repair
// server, and to a sender that has sent it a status. That sender gets no more bytes than came from
// its address.
class Reporter {
 public:
  Reporter(const ReturnPath& path, const ReceiveContext& context)
      : context_(context),
        ssrc_(path.ssrc),
        random_(path.ssrc),
        server_address_(path.repair_server),
        trailer_(path.trailer) {}

  // Takes the stream that is followed, after each step. All but note_status() need it first.
  void follow(const ReceiveStream& stream, Time now);
  void note_packet(ByteView packet, const wire::Address& from, Time now);
  void note_status(const wire::Status& status, const wire::Address& from, Time now);
  // Call it while the pictures that this step has released are still in the context.
  std::vector<AddressedFeedback> report(const ReceiveStream& stream, Time now);
  std::optional<Time> deadline() const;
  void set_server(const wire::Address& address, Time now);
  // The viewer has missed pictures, and needs a keyframe as one who joins does.
  void rejoin() { has_shown_ = false; }

  std::uint64_t feedback_packets() const { return feedback_packets_; }
  // The recent share, before repair.
  double loss() const { return run_ ? run_->meter.recent_loss() : 0; }
  Duration round_trip() const;
  bool hears_server(Time now) const;
  SenderControl sender_control() const;
  bool sender_sends_whole() const;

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
    std::uint64_t restarts = 0;
    std::optional<Contact> sender;
    std::optional<Contact> server;
    ReceptionMeter meter;
    NackList nacks;
    ArrivalLog arrivals;
    std::optional<wire::Status> clock_mark;
    bool has_slow_timestamps = false;
    std::optional<Time> pli_until;
    Time active_at;
    std::optional<std::uint16_t> sender_sequence;  // of the latest media from the sender's address
  };

  void note_sender(const wire::Status& status, const wire::Address& from, Time now);
  bool wants_arrivals() const;
  void compare_clocks(const wire::Status& status);
  void follow_address(std::uint16_t sequence, const wire::Address& from, Time now);
  void review_need_for_keyframe(Time now);
  const Contact* answerer() const;
  NackList::Timing timing() const;
  std::optional<Time> due(const std::optional<Contact>& contact) const;
  std::optional<Bytes> make_feedback(Contact& contact, Time now);
  std::optional<Time> arrivals_due() const;
  std::optional<Bytes> make_arrivals(Time now);
  std::optional<Bytes> pay_for(Bytes feedback, Contact& contact) const;

  const ReceiveContext& context_;
  std::uint32_t ssrc_;
  Random random_;
  std::optional<wire::Address> server_address_;
  ByteCount trailer_;
  std::optional<Run> run_;
  std::optional<Contact> next_sender_;  // from the latest status of one that is not followed yet
  bool has_shown_ = false;
  Time now_;
  Time quiet_until_ = Time::min();
  std::uint32_t next_number_ = 0;
  std::uint64_t feedback_packets_ = 0;
};

}  // namespace triage::transport
