#pragma once

#include "core/endpoint/session/repair_server.hpp"
#include "net/cipher.hpp"
#include "net/event_loop.hpp"

namespace triage::udp {

// The repair server on a real network. It hears the stream at the link's URI.
class ServingEnd {
 public:
  // Throws SettingError.
  ServingEnd(const LinkOptions& link, const Uri& feedback, transport::ServerSettings settings);

  // Both are safe from any thread.
  transport::ServerStats stats() const;
  std::uint64_t unauthenticated() const { return unauthenticated_; }

 private:
  ServingEnd(const LinkOptions& link, const Uri& feedback, transport::ServerSettings settings,
             const std::optional<Secret>& secret);
  void keep(const Message& message);
  void answer(const Message& message);

  mutable std::mutex mutex_;
  transport::RepairServer server_;
  std::atomic<std::uint64_t> unauthenticated_ = 0;
  ReplayGuard replays_;  // this and the ciphers are for the event loop's thread
  Cipher stream_cipher_;
  Cipher feedback_cipher_;
  Transport stream_;
  Transport feedback_;
  EventLoop::Timer failures_;  // has no deadline, and only brings the loop's failure to the guard
  EventLoop loop_;             // last, so that it stops first
};

}  // namespace triage::udp
