#pragma once

#include "core/duplex/receiver.hpp"
#include "gst/udp/link_options.hpp"
#include "gst/udp/timer.hpp"

namespace triage::udp {

// The two-way receiver on a real network. Its methods are safe from any thread.
class ReceivingEnd {
 public:
  // Gets the pictures in order, with times on the steady clock. It must not block or call back.
  using Viewer = std::function<void(receive::Picture)>;

  // Both throw SettingError. `repair_server` is HOST:PORT, or empty.
  ReceivingEnd(const LinkOptions& link, const receive::Settings& settings,
               const std::string& repair_server, Viewer viewer);
  void configure(const receive::Settings& settings);
  ~ReceivingEnd();
  ReceivingEnd(const ReceivingEnd&) = delete;
  ReceivingEnd& operator=(const ReceivingEnd&) = delete;

  // Call it when the viewer takes pictures again after dropping some.
  void rejoin();
  duplex::ReceiverStats stats() const;
  Line::Drops drops() const;

 private:
  Line::Listeners listeners(const LinkOptions& link);
  void step(const std::function<duplex::ReceiverOutput(Time)>& action);

  const std::optional<wire::Address> server_;
  Viewer viewer_;
  mutable std::mutex mutex_;
  duplex::Receiver receiver_;
  Line main_;
  // A group's port can neither send nor take unicast, and a server may be of the other IP version.
  std::optional<Line> side_;
  Timer timer_;
};

}  // namespace triage::udp
