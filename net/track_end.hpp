#pragma once

#include <memory>

#include "core/rtp/track/frame.hpp"

namespace triage::udp {

// An end that sends sound and data: a sender, or a receiver by its way back. Its methods are safe
// from any thread.
class TrackEnd {
 public:
  virtual ~TrackEnd() = default;

  // The first two throw SettingError.
  virtual void send(const transport::TrackFrame& frame) = 0;
  virtual void open_track(transport::TrackId track,
                          const std::shared_ptr<const transport::TrackFormat>& format) = 0;
  virtual void end_track(transport::TrackId track) = 0;
  // Waits while its packets are to leave or may be asked for.
  virtual void wait_for_track(transport::TrackId /*track*/) {}
  // While this is set, nothing waits.
  virtual void set_interrupted(bool /*is_interrupted*/) {}
};

}  // namespace triage::udp
