#include "sim/session.hpp"
#include "tools/simulate/fitted_encoder.hpp"
#include "tools/simulate/live_encoder.hpp"
#include "tools/simulate/path.hpp"

namespace triage::simulate {
namespace {

using transport::ReceivedPicture;
using Pace = transport::PlayoutClock::Pace;

// The playout clock moves with the queue, so only the RTP timestamp tells a picture's place.
Time time_in_clip(const ReceivedPicture& picture, Time now) {
  const wire::Ticks ticks = wire::nearest(wire::to_ticks(now), picture.timestamp);
  return Time(from_seconds(std::chrono::duration<double>(ticks).count()));
}

Duration half_of(int round_trip) {
  return Duration(std::chrono::milliseconds(round_trip)) / 2;
}

sim::Session::Settings session_settings(const Scenario& scenario, const Ground& ground) {
  const transport::ReceiveSettings receiver = {
      .latency = std::chrono::milliseconds(scenario.condition.latency),
      .pace = ground.is_narrow() ? Pace::kLive : Pace::kFree,
      .heal = scenario.heal()};
  if (scenario.system.kind == System::Kind::kNoFec) {
    return {plain_rtp_settings(ground.mtu), receiver, false};
  }
  if (!scenario.condition.round_trip && !ground.is_narrow()) {
    return {{scenario.sender_settings(ground)}, receiver, false};
  }
  return {scenario.two_way_settings(ground), receiver};
}

// Triage over a link of one way or two, or Triage or plain RTP through one bottleneck or several.
class SessionPath final : public Path {
 public:
  SessionPath(const Run& run, const Ground& ground, std::span<MeteredBottleneck> bottlenecks,
              Screen& screen)
      : is_plain_(run.scenario.system.kind == System::Kind::kNoFec),
        method_(run.scenario.system.method),
        deadline_{std::chrono::milliseconds(run.scenario.condition.latency),
                  half_of(run.scenario.round_trip(ground))},
        session_(session_settings(run.scenario, ground)),
        links_(run.scenario.links_taken(ground)),
        screen_(screen),
        showing_(clock_, deadline_, screen, run.scenario.heal()) {
    session_.on_picture = std::bind_front(&SessionPath::show, this);
    if (links_.empty()) {
      lay_out(session_.paths.front(), run, ground, run.seed, deadline_.link_delay, 0);
      return;
    }
    session_.paths.resize(links_.size());
    for (std::size_t place = 0; place < links_.size(); ++place) {
      const NarrowLink& link = links_[place];
      sim::Path& path = session_.paths[place];
      lay_out(path, run, ground, seed_of(run, link.use.id),
              half_of(link.round_trip_at(run.scenario.condition)), link.loss_percent);
      path.forward.queue = [&bottleneck = bottlenecks[link.use.id]](ByteCount size, Time now) {
        return bottleneck.enter(now, size);
      };
    }
    timeline_ = &bottlenecks[links_.front().use.id].timeline();
    clock_.keep_times();
    showing_.set_audience(conceal::Audience::kViewer);
    const ClipFacts& facts = screen.playback().facts();
    if (facts.is_fitted && !is_plain_) {
      fitted_.emplace(facts, method_, [this](const LinkRequest& request) {
        return session_.sender.offer(request, session_.now());
      });
    } else if (facts.is_live && !is_plain_) {
      encoder_.emplace(*facts.encoder, method_);
      is_steered_ =
          run.scenario.system.congestion_control == transport::CongestionControl::kEncoder;
      if (is_steered_) {
        session_.sender.set_encoder_ceiling(facts.encoder->kbit_per_second);
      }
    }
  }

  void send(const CodedPicture& picture, Link link) override {
    if (fitted_) {
      send_fitted(picture, link);
      return;
    }
    if (!encoder_) {
      transmit(picture, link);
      return;
    }
    if (skips(picture)) {
      return;
    }
    steer_encoder();
    for (const CodedPicture& own : encoder_->encode(*picture.source)) {
      transmit(own, link);
    }
  }

  transport::SendStats finish() override {
    for (const CodedPicture& own : held_pictures()) {
      transmit(own, link_);
    }
    // Only a queue can bring a packet within the grace.
    session_.finish(deadline_.allowed() - (links_.empty() ? deadline_.grace : Duration()));
    showing_.finish(session_.now());
    return session_.sender.stats().sent;
  }

 private:
  // A path loses at the rate that all have, and then at its own.
  void lay_out(sim::Path& path, const Run& run, const Ground& ground, std::uint64_t seed,
               Duration delay, double own_loss_percent) {
    path.keep_no_record();
    for (sim::Way* way : {&path.forward, &path.back}) {
      way->hold_up = [delay](Time time) { return time + delay; };
      way->loses = [this, swept = Losses(run.scenario.condition, ground, seed),
                    own = Losses({own_loss_percent}, Ground(), seed + kSeedsBetweenLosses)](
                       ByteCount size, Time) mutable {
        // The first picture sets the clip's clock, and a scheme that holds it back may send it
        // late.
        const Link link = links_.empty() && !showing_.has_started() ? Link::kSpared : link_;
        return swept.next_is_lost(link, size) || own.next_is_lost(link, size);
      };
      seed += kSeedsBetweenDirections;
    }
  }

  void send_fitted(const CodedPicture& picture, Link link) {
    session_.loop->run_until(std::max(clock_.note(picture), session_.now()));
    if (has_sent_ && session_.sender.take_keyframe_request(session_.now())) {
      fitted_->request_keyframe();
    }
    for (const CodedPicture& own : fitted_->take(picture)) {
      transmit(own, link);
    }
  }

  std::vector<CodedPicture> held_pictures() {
    if (fitted_) {
      return fitted_->finish();
    }
    return encoder_ ? encoder_->finish() : std::vector<CodedPicture>();
  }

  bool skips(const CodedPicture& picture) {
    if (!is_steered_ || !has_sent_) {
      return false;
    }
    session_.loop->run_until(std::max(clock_.note(picture), session_.now()));
    const bool is_skipped = session_.sender.skips_raw_picture(session_.now());
    if (is_skipped) {
      encoder_->skip();
    }
    return is_skipped;
  }

  // The encoder hears what the sender knew at the picture before, as it does in a pipeline.
  void steer_encoder() {
    if (is_steered_) {
      encoder_->set_kbit_per_second(session_.sender.target_kbit_per_second());
    }
    if (has_sent_ && session_.sender.take_keyframe_request(session_.now())) {
      encoder_->force_keyframe();
    }
  }

  // A path alone needs a bond only to keep to its cap.
  void announce_paths() {
    std::vector<wire::PathSettings> paths;
    std::ranges::transform(links_, std::back_inserter(paths), &NarrowLink::use);
    if (paths.size() > 1 || (paths.size() == 1 && paths.front().max_kbit_per_second > 0)) {
      session_.launch(session_.sender.set_paths(paths, session_.now()));
    }
  }

  void transmit(const CodedPicture& picture, Link link) {
    const Time now = clock_.note(picture);
    session_.loop->run_until(now);
    if (!std::exchange(has_sent_, true) && !is_plain_) {
      announce_paths();
    }
    link_ = link;
    session_.send(
        is_plain_ ? to_picture(picture, {}) : to_picture(picture, picture.importances.at(method_)),
        now);
    const int target = session_.sender.target_kbit_per_second();
    if (timeline_ != nullptr && target > 0) {
      timeline_->target.add(now, target);
    }
  }

  void show(ReceivedPicture picture) {
    const Time now = session_.now();
    if (timeline_ != nullptr) {
      const Time pts = time_in_clip(picture, now);
      const Time played = std::max(now, picture.presentation + deadline_.latency);
      if (!picture.is_late) {
        timeline_->picture_delay.add(pts, 1000 * to_seconds(played - pts));
      }
      picture.presentation = pts;
    }
    if (is_plain_) {
      std::erase_if(picture.units, video::is_flagged_damaged);
      screen_.decode(clock_.with_clip_time(picture), showing_.is_late(picture.presentation, now));
    } else {
      showing_.show(std::move(picture), now);
    }
  }

  bool is_plain_;
  importance::Method method_;
  sim::Deadline deadline_;
  std::optional<LiveEncoder> encoder_;
  std::optional<FittedEncoder> fitted_;
  bool is_steered_ = false;
  sim::Session session_;
  std::span<const NarrowLink> links_;  // those that it takes
  Timeline* timeline_ = nullptr;       // only a narrow link has one
  Screen& screen_;
  ClipClock clock_;
  Showing showing_;
  bool has_sent_ = false;
  Link link_ = Link::kSpared;
};

}  // namespace

std::unique_ptr<Path> make_session_path(const Run& run, const Ground& ground,
                                        std::span<MeteredBottleneck> bottlenecks, Screen& screen) {
  return std::make_unique<SessionPath>(run, ground, bottlenecks, screen);
}

}  // namespace triage::simulate
