// A sender, a link and a receiver in virtual time, and the parts that such paths share.
#pragma once

#include "core/coding/channel/link.hpp"
#include "core/endpoint/session/receive_session.hpp"
#include "core/endpoint/session/send_session.hpp"
#include "core/video/heal/healing_decoder.hpp"
#include "sim/judge.hpp"
#include "tools/simulate/metered_bottleneck.hpp"
#include "tools/simulate/scenario.hpp"
#include "tools/simulate/screen.hpp"

namespace triage::simulate {

// Each path has two directions, with two kinds of loss in each.
constexpr std::uint64_t kSeedsBetweenDirections = 1'000'003;
constexpr std::uint64_t kSeedsBetweenLosses = 2 * kSeedsBetweenDirections;

// What arrives goes to a screen, with the time that it had in the clip.
class Path {
 public:
  virtual ~Path() = default;

  // Nothing is lost of a picture that is spared.
  enum class Link { kSpared, kLossy };
  virtual void send(const CodedPicture& picture, Link link) = 0;
  // Returns what was sent in all.
  virtual transport::SendStats finish() = 0;
};

// The first seed starts the first path's traces at their beginning. Other paths start elsewhere, so
// that two with the same trace do not fail together.
std::uint64_t seed_of(const Run& run, wire::PathId path);

class Losses {
 public:
  Losses(const Condition& condition, const Ground& ground, std::uint64_t seed);
  // Impulses find the packets back to back on a line, whose queue adds no delay.
  bool next_is_lost(Path::Link link, ByteCount size);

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
  // The first picture always arrives, which ties the receiver's times to the clip's.
  Time clip_time(Time presentation);
  // Takes the picture's unit.
  video::TimedUnit with_clip_time(transport::ReceivedPicture& picture);

 private:
  Time latest_ = Time::min();
  std::optional<Time> first_pts_;
  std::optional<Duration> shift_;
};

// What follows Triage's receiver: the concealer, and any healing.
class Showing {
 public:
  Showing(ClipClock& clock, const sim::Deadline& deadline, Screen& screen, Duration heal = {});

  void set_audience(conceal::Audience audience) { audience_ = audience; }
  void show(transport::ReceivedPicture picture, Time now);
  void finish(Time now);
  bool has_started() const { return has_started_; }
  bool is_late(std::optional<Time> pts, Time now) const {
    return !pts || deadline_.is_late(*pts, now);
  }

 private:
  void deliver(const std::vector<video::TimedUnit>& units, Time now);
  void deliver(std::vector<heal::LabelledFrame> frames, Time now);

  ClipClock& clock_;
  sim::Deadline deadline_;
  Screen& screen_;
  conceal::Concealer concealer_;
  conceal::Audience audience_ = conceal::Audience::kRecorder;
  std::optional<heal::HealingDecoder> healing_;  // with all the time that it needs
  bool has_started_ = false;
};

// A sender without a return path then adds no repair, and holds nothing back.
transport::SendSettings plain_rtp_settings(ByteCount mtu);
transport::SourcePicture to_picture(const CodedPicture& picture,
                                    std::span<const Importance> importances);

std::unique_ptr<Path> make_ideal_path(const Run& run, const Ground& ground, Screen& screen);
// There is a bottleneck for each of the ground's narrow links, if it has any.
std::unique_ptr<Path> make_session_path(const Run& run, const Ground& ground,
                                        std::span<MeteredBottleneck> bottlenecks, Screen& screen);
std::unique_ptr<Path> make_radio_path(const Run& run, Screen& screen);

}  // namespace triage::simulate
