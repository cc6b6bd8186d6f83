// The parts that the transports share.
#pragma once

#include <utility>

#include "core/coding/channel/link.hpp"
#include "core/transport/session/receive_session.hpp"
#include "core/video/conceal/concealer.hpp"
#include "tools/simulate/transport.hpp"

namespace triage::simulate {

class Losses {
 public:
  Losses(const Condition& condition, const Ground& ground, std::uint64_t seed);
  // Impulses find the packets back to back on a line, whose queue adds no delay.
  bool next_is_lost(Transport::Link link, ByteCount size);

 private:
  channel::Link link_;
  std::shared_ptr<const LossTrace> trace_;
  std::size_t position_;
  channel::ImpulseNoise impulses_;
  double line_kbit_per_second_;
  Time line_time_;
};

class ClipClock {
 public:
  // Returns when the picture is sent, which is never earlier than the one before.
  Time note(const CodedPicture& picture);
  // For a receiver that gives the clip's own times.
  void keep_times() { shift_ = Duration(); }
  // Takes the picture's unit. The first picture always arrives, which ties the receiver's times to
  // the clip's.
  h264::TimedUnit with_clip_time(transport::ReceivedPicture& picture);

 private:
  Time latest_ = Time::min();
  std::optional<Time> first_pts_;
  std::optional<Duration> shift_;
};

// What follows Triage's receiver: the concealer, and the judge of lateness.
class Showing {
 public:
  // `allowed` is the latency and the link's own delay.
  Showing(ClipClock& clock, Duration allowed, const Playback& playback);

  void show(transport::ReceivedPicture picture, Time now);
  void finish(Time now) { deliver(concealer_.finish(), now); }
  bool has_started() const { return has_started_; }
  std::vector<Delivery> take() { return std::exchange(delivered_, {}); }

 private:
  void deliver(std::vector<h264::TimedUnit> units, Time now);

  ClipClock& clock_;
  Duration allowed_;
  conceal::Concealer concealer_;
  bool has_started_ = false;
  std::vector<Delivery> delivered_;
};

transport::SourcePicture to_picture(const CodedPicture& picture,
                                    std::span<const Importance> importances);

std::unique_ptr<Transport> make_ideal_path(const Condition& condition, ByteCount mtu,
                                           Losses losses);
std::unique_ptr<Transport> make_one_way_path(const Scenario& scenario, const Ground& ground,
                                             std::uint64_t seed, const Playback& playback);
std::unique_ptr<Transport> make_radio_path(const Scenario& scenario, std::uint64_t seed,
                                           const Playback& playback);
std::unique_ptr<Transport> make_two_way_path(const Scenario& scenario, const Ground& ground,
                                             std::uint64_t seed, const Playback& playback);

}  // namespace triage::simulate
