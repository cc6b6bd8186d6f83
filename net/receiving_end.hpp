#pragma once

#include "core/endpoint/receiver.hpp"
#include "net/network_end.hpp"
#include "net/track_end.hpp"

namespace triage::udp {

// A receiver on a real network. Its methods are safe from any thread.
class ReceivingEnd final : public NetworkEnd, public TrackEnd {
 public:
  // Gets pictures and frames in order, with times on the steady clock. While it runs, nothing is
  // received.
  using Viewer = std::function<void(transport::ReceiveOutput)>;

  // Both throw SettingError. `repair_server` is HOST:PORT, or empty.
  ReceivingEnd(const LinkOptions& link, const transport::ReceiveSettings& settings,
               const std::string& repair_server, Viewer viewer);
  void configure(const transport::ReceiveSettings& settings);
  ~ReceivingEnd() override { stop(); }
  ReceivingEnd(const ReceivingEnd&) = delete;
  ReceivingEnd& operator=(const ReceivingEnd&) = delete;

  // Asks for a keyframe.
  void rejoin();
  // Call it when the viewer takes pictures again after dropping some.
  void resume();
  void send(const transport::TrackFrame& frame) override;
  void open_track(transport::TrackId track,
                  const std::shared_ptr<const transport::TrackFormat>& format) override;
  void end_track(transport::TrackId track) override;

  transport::ReceiveSessionStats stats() const;

 private:
  void advance(Time read_until) override;
  void report(EventLoop::Lock& lock) override;

  Viewer viewer_;
  std::optional<Host> server_;
  std::optional<transport::Receiver> receiver_;
};

}  // namespace triage::udp
