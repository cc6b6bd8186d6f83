#include "sim/flow.hpp"

namespace triage::sim {
namespace {

constexpr Duration kTimeToSettle = std::chrono::seconds(1);

}  // namespace

Flow::Flow(const FlowSettings& its_settings, std::shared_ptr<Loop> its_loop)
    : Session({.sender = its_settings.sender,
               .receiver = {its_settings.sender.protection.latency},
               .forward = its_settings.forward,
               .back = its_settings.back,
               .link_seed = its_settings.link_seed,
               .identity = its_settings.identity,
               .receiver_clock = {its_settings.receiver_drift}},
              std::move(its_loop)),
      settings(its_settings),
      judge({settings.sender.protection.latency, settings.forward.delay, settings.grace},
            {settings.receiver_drift}),
      source({settings.encoder, settings.parts, settings.active, settings.paused, settings.phase},
             settings.encoder_seed, *loop, outlet()) {
  on_picture = [this](const auto& picture) { judge.note_released(picture, now()); };
  on_frame = [this](const auto& frame) { judge.note_released(frame, now()); };
  if (settings.is_steered) {
    sender.set_encoder_ceiling(settings.encoder.kbit_per_second);
  }
}

void Flow::send_frame(const transport::TrackFrame& frame) {
  judge.note_made(frame);
  launch(sender.send(frame, now()));
}

void Flow::set_loss(double percent, double burst) {
  forward.configure({percent, burst, settings.forward.delay});
  back.configure({percent, burst, settings.back.delay});
}

void Flow::settle() {
  source.parts = {.video = false};
  play(kTimeToSettle);
}

void Flow::finish() {
  source.parts = {.video = false};
  Session::finish(kTimeToSettle);
}

Source::Outlet Flow::outlet() {
  Source::Outlet outlet = {[this](const transport::SourcePicture& picture) {
                             judge.note_made(picture);
                             launch(sender.send(picture, now()));
                           },
                           std::bind_front(&Flow::send_frame, this),
                           [this] { return sender.take_keyframe_request(now()); }};
  if (settings.is_steered) {
    outlet.target_kbit_per_second = [this] { return sender.target_kbit_per_second(); };
    outlet.skips_picture = [this] {
      const bool is_skipped = settings.is_live && sender.skips_raw_picture(now());
      if (is_skipped) {
        judge.note_skipped(now());
      }
      return is_skipped;
    };
  }
  return outlet;
}

}  // namespace triage::sim
