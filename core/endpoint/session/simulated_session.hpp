// A sender, a link and a receiver in virtual time, for the simulator and the tests.
#pragma once

#include <functional>
#include <map>

#include "core/endpoint/session/receive_session.hpp"
#include "core/endpoint/session/send_session.hpp"

namespace triage::transport {

class SimulatedSession {
 public:
  enum class Direction { kForward, kBack };

  struct Parts {
    SendSession& sender;
    ReceiveSession& receiver;
    // When the copies of a datagram of this size arrive: there are none if it is lost.
    std::function<std::vector<Time>(Direction, ByteCount, Time)> link;
    std::function<void(ReceivedPicture, Time)> show;
    double receiver_drift = 0;  // by which its clock runs faster
    // May change each datagram. One that it empties is lost.
    std::function<void(Direction, Bytes&)> tamper;
    std::function<void(ReceivedFrame, Time)> play;  // needed only with sound or data
    // In place of `link`, where there are several paths.
    std::function<std::vector<Time>(wire::PathId, Direction, ByteCount, Time)> paths;
  };

  explicit SimulatedSession(Parts parts) : parts_(std::move(parts)) {}

  // All times are on the sender's clock.
  void send(const SourcePicture& picture, Time time);
  void send(const TrackFrame& frame, Time time);
  // For what the sender has returned to another caller, at the time that was last run until.
  void forward(SendSession::Datagrams datagrams);
  void run_until(Time end);
  // Ends the stream, and lets `rest` pass for what is on its way.
  void finish(Duration rest);

 private:
  void launch(Bytes datagram, Direction direction, std::optional<wire::PathId> path);
  void take(ReceiveOutput output);
  Time receiver_time() const;
  std::optional<Time> receiver_deadline() const;

  Parts parts_;
  Time now_ = Time::min();
  std::multimap<Time, std::pair<Direction, Bytes>> in_flight_;
};

}  // namespace triage::transport
