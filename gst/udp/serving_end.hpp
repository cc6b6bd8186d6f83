#pragma once

#include "core/transport/session/repair_server.hpp"
#include "gst/udp/event_loop.hpp"
#include "gst/udp/replay_guard.hpp"

namespace triage::udp {

// The repair server on a real network. It hears the stream at the link's URI.
class ServingEnd {
 public:
  // Throws SettingError.
  ServingEnd(const LinkOptions& link, const Uri& feedback, transport::ServerSettings settings);

  // Both are safe from any thread.
  transport::ServerStats stats() const;
  std::uint64_t unauthenticated() const {
    return stream_.unauthenticated() + feedback_.unauthenticated();
  }

 private:
  void keep(ByteView packet, const wire::Address& from, Time arrival);
  void answer(ByteView datagram, const wire::Address& from, Time arrival);

  mutable std::mutex mutex_;
  transport::RepairServer server_;
  ReplayGuard replays_;  // for the event loop's thread
  Transport stream_;
  Transport feedback_;
  EventLoop loop_;  // last, so that it stops first
};

}  // namespace triage::udp
