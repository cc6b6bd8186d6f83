#pragma once

#include <deque>
#include <map>

#include "core/endpoint/session/receive_session.hpp"
#include "core/endpoint/session/send_session.hpp"

namespace triage::transport {

// The receiver's end of the way back: a sending session without pictures, for each run of the
// sender that is heard. It describes its tracks, and sends their frames once that sender answers.
class ReturnSender {
 public:
  // `trailer` is what encryption adds to each packet.
  ReturnSender(ByteCount trailer, Log log);
  void set_latency(std::chrono::milliseconds latency);

  // The first two throw SettingError.
  void open_track(TrackId track, const std::shared_ptr<const TrackFormat>& format, Time now);
  void send(const TrackFrame& frame, Time now);
  void end_track(TrackId track, Time now);
  // False unless the packet is feedback on the way back.
  bool receive(const wire::Packet& packet, Time now);

  std::optional<Time> deadline() const;
  // Returns all that is to leave now.
  SendSession::Datagrams advance(const std::optional<HeardSender>& sender, Time now);

  // Whether the sender has shown that it takes tracks, and that its address is true.
  bool is_answered() const { return run_ && run_->is_answered; }
  ReturnStats stats() const;
  std::vector<std::string> take_warnings() { return warnings_.take(); }

 private:
  struct Run {
    Run(const SendSettings& settings, const StreamIdentity& identity, wire::Token its_token,
        Log log, Time now);

    wire::Token token;
    SendSession session;
    Time asked_since;
    bool is_answered = false;
  };
  struct Waiting {
    TrackFrame frame;
    Time entered;
  };

  void follow(const std::optional<HeardSender>& sender, Time now);
  void end_run();
  void release_waiting(Time now);
  void collect(SendSession::Datagrams datagrams);

  SendSettings settings_;
  Log log_;
  std::map<TrackId, std::shared_ptr<const TrackFormat>> tracks_;  // that are open
  Time ended_at_;                                                 // the latest of them
  std::optional<Run> run_;
  std::uint64_t runs_ = 0;
  std::deque<Waiting> waiting_;  // buffers of data, for the sender's first answer
  SendSession::Datagrams output_;
  ReturnStats stats_;
  Warnings warnings_;
};

}  // namespace triage::transport
