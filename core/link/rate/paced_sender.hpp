#pragma once

#include "core/link/rate/pacer.hpp"
#include "core/link/rate/rate_controller.hpp"

namespace triage::transport {

// The one way out for media, parity and retransmissions. The pacer times them on a link with room,
// and the controller on a congested one.
class PacedSender {
 public:
  struct Settings {
    bool controls_congestion = false;
    bool is_capped = false;  // by the user, whose pace then holds on a congested link too
    ByteCount wrapping;      // that each packet takes on the link beyond its wire size
  };

  explicit PacedSender(Log log) : log_(log), controller_(log) {}

  void configure(const Settings& settings);
  // From now on the bond, which outlives this, takes the place of its own controller.
  void follow(const LinkModel& bond) { bond_ = &bond; }
  // When the next packet may leave, or would if one were added. Nothing until feedback comes.
  std::optional<Time> next_departure(Time now) const;
  // A packet must be waiting and due.
  Pacer::Queued take(Time now);
  // Takes an RTP packet of sound or data, which has left by another way.
  void note_bypass(const wire::Datagram& datagram, Time now);
  // Takes feedback that is known to be of this stream.
  void hear(const wire::Feedback& feedback, Time now);
  void advance(Time now);

  Pacer& pacer() { return pacer_; }
  const Pacer& pacer() const { return pacer_; }
  const LinkModel& controller() const { return bond_ != nullptr ? *bond_ : controller_; }
  // Both over about a second.
  ByteRate rate(Time now) const { return sent_.rate(now); }
  double repair_share(Time now) const { return repair_.rate(now) / std::max(rate(now), 1.0); }

 private:
  Flight::Packet in_flight(const wire::Datagram& datagram, Time now) const;
  bool uses_controller() const { return settings_.controls_congestion && bond_ == nullptr; }
  bool pacer_decides() const { return !controller().is_limiting() || settings_.is_capped; }

  Log log_;
  Settings settings_;
  Pacer pacer_;
  RateController controller_;
  const LinkModel* bond_ = nullptr;
  RateMeter sent_{std::chrono::seconds(1)};
  RateMeter repair_{std::chrono::seconds(1)};
};

}  // namespace triage::transport
