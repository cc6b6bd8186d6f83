#pragma once

#include "sim/judge.hpp"
#include "sim/session.hpp"
#include "sim/source.hpp"

namespace triage::sim {

struct FlowSettings {
  transport::SendSettings sender = {{.latency = std::chrono::milliseconds(300)}};
  ModelEncoder::Settings encoder;
  bool is_steered = true;
  Source::Parts parts;
  channel::LinkSettings forward = {.delay = std::chrono::milliseconds(50)};  // after any bottleneck
  channel::LinkSettings back = {.delay = std::chrono::milliseconds(50)};
  Span active;
  Span paused = {0, 0};
  Duration phase{};  // of the camera
  double receiver_drift = 0;
  transport::StreamIdentity identity;
  Duration grace = kGrace;
  std::uint64_t encoder_seed = 1;
  std::uint64_t link_seed = 2;
  bool is_live = true;  // so that raw pictures can be skipped before a steered encoder
};

// A two-way session with a source before it, and the judge behind it.
class Flow : public Session {
 public:
  explicit Flow(const FlowSettings& its_settings,
                std::shared_ptr<Loop> its_loop = std::make_shared<Loop>());

  void play(Duration length) { loop->run_before(now() + length); }
  void run_until(double seconds) { loop->run_before(Time(from_seconds(seconds))); }
  // Beside what the source makes.
  void send_frame(const transport::TrackFrame& frame);
  // Both ways of the first path.
  void set_loss(double percent, double burst = 1);
  // Stops the source, and lets what is on its way arrive. The second also ends the stream.
  void settle();
  void finish();

  const Fates& video() const { return judge.video(); }

  FlowSettings settings;
  Judge judge;
  Source source;

 private:
  Source::Outlet outlet();
};

}  // namespace triage::sim
