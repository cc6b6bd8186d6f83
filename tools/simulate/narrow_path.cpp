#include "core/endpoint/session/simulated_session.hpp"
#include "tools/simulate/live_encoder.hpp"
#include "tools/simulate/route.hpp"

namespace triage::simulate {
namespace {

using transport::ReceivedPicture;
using transport::SimulatedSession;

// The playout clock moves with the queue, so only the RTP timestamp tells a picture's place.
Time time_in_clip(const ReceivedPicture& picture, Time now) {
  const wire::Ticks ticks = wire::nearest(wire::to_ticks(now), picture.timestamp);
  return Time(from_seconds(std::chrono::duration<double>(ticks).count()));
}

// Triage, or plain RTP, through one bottleneck or a bond of several. Only Triage uses the way back.
class NarrowPath final : public Path {
 public:
  NarrowPath(const Run& run, const Ground& ground, std::vector<Route>& routes, Screen& screen)
      : is_plain_(run.scenario.system.kind == System::Kind::kNoFec),
        method_(run.scenario.system.method),
        latency_(run.scenario.condition.latency),
        delay_(Duration(std::chrono::milliseconds(run.scenario.round_trip(ground))) / 2),
        sender_(is_plain_ ? plain_rtp_settings(ground.mtu) : run.scenario.two_way_settings(ground),
                {}, is_plain_ ? std::nullopt : std::optional<wire::Token>(run.seed)),
        receiver_({.latency = latency_, .heal = run.scenario.heal()},
                  is_plain_ ? std::nullopt : std::optional(transport::ReturnPath{1})),
        links_(run.scenario.links_taken(ground)),
        routes_(routes),
        timeline_(routes[links_.front().use.id].bottleneck().timeline()),
        screen_(screen),
        showing_(clock_, latency_ + delay_, screen, run.scenario.heal()),
        simulation_({.sender = sender_,
                     .receiver = receiver_,
                     .show = std::bind_front(&NarrowPath::show, this),
                     .paths = std::bind_front(&NarrowPath::cross, this)}) {
    clock_.keep_times();
    showing_.set_audience(conceal::Audience::kViewer);
    if (const ClipFacts& facts = screen.playback().facts(); facts.is_live && !is_plain_) {
      encoder_.emplace(*facts.encoder, method_);
      is_steered_ =
          run.scenario.system.congestion_control == transport::CongestionControl::kEncoder;
      if (is_steered_) {
        sender_.set_encoder_ceiling(facts.encoder->kbit_per_second);
      }
    }
  }

  void send(const CodedPicture& picture, Link link) override {
    if (!encoder_) {
      transmit(picture, link);
      return;
    }
    steer_encoder();
    for (const CodedPicture& own : encoder_->encode(*picture.source)) {
      transmit(own, link);
    }
  }

  transport::SendStats finish() override {
    for (const CodedPicture& own : encoder_ ? encoder_->finish() : std::vector<CodedPicture>()) {
      transmit(own, link_);
    }
    const Duration rest = latency_ + delay_ + kGrace;
    simulation_.finish(rest);
    showing_.finish(*now_ + rest);
    return sender_.stats().sent;
  }

 private:
  // The encoder hears what the sender knew at the picture before, as it does in a pipeline.
  void steer_encoder() {
    if (is_steered_) {
      encoder_->set_kbit_per_second(sender_.target_kbit_per_second());
    }
    if (now_ && sender_.take_keyframe_request(*now_)) {
      encoder_->force_keyframe();
    }
  }

  // A path alone needs a bond only to keep to its cap.
  void announce_paths() {
    std::vector<wire::PathSettings> paths;
    std::ranges::transform(links_, std::back_inserter(paths), &NarrowLink::use);
    if (!is_plain_ && (paths.size() > 1 || paths.front().max_kbit_per_second > 0)) {
      simulation_.forward(sender_.set_paths(paths, *now_));
    }
  }

  void transmit(const CodedPicture& picture, Link link) {
    const bool is_first = !now_;
    now_ = clock_.note(picture);
    simulation_.run_until(*now_);
    if (is_first) {
      announce_paths();
    }
    link_ = link;
    simulation_.send(
        is_plain_ ? to_picture(picture, {}) : to_picture(picture, picture.importances.at(method_)),
        *now_);
    if (const int target = sender_.target_kbit_per_second(); target > 0) {
      timeline_.target.add(*now_, target);
    }
  }

  std::vector<Time> cross(wire::PathId path, Route::Direction direction, ByteCount size, Time now) {
    // Without a bond, packets name no path.
    return routes_.at(links_.size() > 1 ? path : links_.front().use.id)
        .cross(direction, size, link_, now);
  }

  void show(ReceivedPicture picture, Time now) {
    const Time pts = time_in_clip(picture, now);
    const Time played = std::max(now, picture.presentation + latency_);
    if (!picture.is_late) {
      timeline_.picture_delay.add(pts, 1000 * to_seconds(played - pts));
    }
    picture.presentation = pts;
    if (is_plain_) {
      std::erase_if(picture.units, h264::is_flagged_damaged);
      screen_.decode(clock_.with_clip_time(picture), showing_.is_late(pts, now));
    } else {
      showing_.show(std::move(picture), now);
    }
  }

  bool is_plain_;
  importance::Method method_;
  std::chrono::milliseconds latency_;
  Duration delay_;
  std::optional<LiveEncoder> encoder_;
  bool is_steered_ = false;
  transport::SendSession sender_;
  transport::ReceiveSession receiver_;
  std::span<const NarrowLink> links_;  // those that it takes
  std::vector<Route>& routes_;
  Timeline& timeline_;
  Screen& screen_;
  ClipClock clock_;
  Showing showing_;
  SimulatedSession simulation_;
  std::optional<Time> now_;  // when the latest picture was sent
  Link link_ = Link::kSpared;
};

}  // namespace

std::unique_ptr<Path> make_narrow_path(const Run& run, const Ground& ground,
                                       std::vector<Route>& routes, Screen& screen) {
  return std::make_unique<NarrowPath>(run, ground, routes, screen);
}

}  // namespace triage::simulate
