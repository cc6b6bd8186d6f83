#pragma once

#include <stop_token>

#include "net/clock.hpp"
#include "tools/bridge/containers/av_format.hpp"

namespace triage::bridge {

// Ends a call into libavformat that waits too long for the network.
class Watchdog {
 public:
  explicit Watchdog(std::stop_token stop = {}) : stop_(std::move(stop)) {}

  // For the calls from now on.
  void allow(Duration patience) {
    since_ = udp::steady_now();
    patience_ = patience;
  }
  // It must not be moved while this is in use.
  AVIOInterruptCB callback() { return {has_run_out, this}; }

 private:
  static int has_run_out(void* watchdog) {
    // After a stop, a peer that works still gets its last frames and its goodbye.
    constexpr Duration kLastPatience = std::chrono::milliseconds(500);
    const auto& self = *static_cast<Watchdog*>(watchdog);
    return udp::steady_now() - self.since_ >
           (self.stop_.stop_requested() ? kLastPatience : self.patience_);
  }

  std::stop_token stop_;
  Time since_;
  Duration patience_{};
};

}  // namespace triage::bridge
