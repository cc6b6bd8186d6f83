// The receiving end of a two-way link: it also reports on the link, and asks for what it lacks.
#pragma once

#include "core/base/random.hpp"
#include "core/duplex/holes.hpp"
#include "core/duplex/loss_meter.hpp"
#include "core/wire/address.hpp"

namespace triage::duplex {

struct AddressedFeedback {
  wire::Address to;
  wire::Feedback feedback;
};

struct ReceiverOutput {
  std::vector<receive::Picture> pictures;
  std::vector<AddressedFeedback> feedback;
};

struct ReceiverStats {
  receive::ReceiverStats received;
  std::uint64_t feedback_packets = 0;
  double loss = 0;  // the recent share, before repair
  std::chrono::milliseconds round_trip{};
};

// It speaks only to the repair server, and to a sender that has sent it a status. That sender gets
// no more bytes than came from its address.
class Receiver {
 public:
  // Both throw SettingError.
  Receiver(const receive::Settings& settings, std::uint32_t ssrc,
           std::optional<wire::Address> repair_server);
  void configure(const receive::Settings& settings);

  ReceiverOutput receive(ByteView packet, const wire::Address& from, Time now);
  ReceiverOutput receive(const wire::Status& status, const wire::Address& from, Time now);
  ReceiverOutput advance(Time now);
  std::optional<Time> deadline() const;
  // The viewer has missed pictures, and needs a key picture as one who joins does.
  void rejoin();
  std::vector<receive::Picture> finish() { return receiver_.finish(); }

  ReceiverStats stats() const;
  std::chrono::milliseconds sender_span() const { return receiver_.sender_span(); }

 private:
  struct Contact {
    wire::Address address;
    std::optional<wire::Status> status;
    Time heard_at;
    Time next_report;
    std::optional<ByteCount> credit;  // none for an address that the user set
  };

  // What is known of one run of one sender.
  struct Run {
    std::uint32_t ssrc = 0;
    std::uint64_t restarts = 0;
    std::optional<Contact> sender;
    std::optional<Contact> server;
    LossMeter media_meter;
    LossMeter parity_meter;
    wire::LossTally tally;
    std::uint32_t media_lost = 0;
    double loss = 0;
    std::optional<std::uint32_t> transit;  // of the latest media, in RTP's ticks
    double jitter = 0;
    Holes holes;
    bool has_shown = false;
    std::optional<Time> wants_key_until;
    Time active_at;
  };

  void follow_sender(Time now);
  void meter(const wire::RtpHeader& header, Time now);
  void note_sender(const wire::Status& status, const wire::Address& from, Time now);
  void note_pictures(std::span<const receive::Picture> pictures, Time now);
  ReceiverOutput proceed(std::vector<receive::Picture> pictures, Time now);
  const Contact* answerer() const;
  Holes::Timing timing() const;
  std::optional<Time> due(const std::optional<Contact>& contact) const;
  void report(Contact& contact, Time now, ReceiverOutput& output);

  receive::Settings settings_;
  receive::Receiver receiver_;
  std::uint32_t ssrc_;
  Random random_;
  std::optional<wire::Address> server_address_;
  std::optional<Run> run_;
  std::optional<Contact> herald_;  // the latest status of a sender that is not followed yet
  Time now_;
  Time quiet_until_ = Time::min();
  std::uint32_t next_number_ = 0;
  std::uint64_t feedback_packets_ = 0;
};

}  // namespace triage::duplex
