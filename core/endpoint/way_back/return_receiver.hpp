#pragma once

#include "core/endpoint/session/receive_session.hpp"
#include "core/link/call/presence.hpp"

namespace triage::transport {

// The sender's end of the way back: a receiving session without pictures. One viewer at a time has
// it, so that two never command one vehicle. That is the first to ask, until it falls silent.
class ReturnReceiver {
 public:
  // A viewer, and what its session knows.
  struct Viewer {
    link::PeerId id = link::kOnlyPeer;
    std::uint32_t media_ssrc = 0;
    wire::Token token = 0;
    ByteCount trailer;
  };

  explicit ReturnReceiver(Log log) : log_(log) {}
  void set_latency(std::chrono::milliseconds latency);

  // Whether a packet from a viewer is of the way back, and no feedback on the video.
  static bool is_returned(const wire::Packet& packet);
  // False for a packet that is not played.
  bool take(const Viewer& viewer, const wire::Packet& packet, Time now);
  void forget(link::PeerId viewer);

  std::optional<Time> deadline() const { return run_ ? run_->session.deadline() : std::nullopt; }
  // Its feedback is for holder().
  ReceiveOutput advance(Time now) { return run_ ? run_->session.advance(now) : ReceiveOutput(); }
  link::PeerId holder() const { return run_->viewer.id; }
  ReturnStats stats() const;

 private:
  struct Run {
    Run(const Viewer& its_viewer, const ReceiveSettings& settings, Log log);

    Viewer viewer;
    ReceiveSession session;
    Time heard_at;
  };

  ReceiveSettings settings_;
  Log log_;
  std::optional<Run> run_;
  ReturnStats earlier_;  // of the runs that have ended
};

}  // namespace triage::transport
