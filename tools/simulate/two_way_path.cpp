#include "core/endpoint/session/simulated_session.hpp"
#include "tools/simulate/path.hpp"

namespace triage::simulate {
namespace {

using transport::SimulatedSession;

class TwoWayPath final : public Path {
 public:
  TwoWayPath(const Run& run, const Ground& ground, Screen& screen)
      : method_(run.scenario.system.method),
        latency_(run.scenario.condition.latency),
        delay_(Duration(std::chrono::milliseconds(*run.scenario.condition.round_trip)) / 2),
        sender_(run.scenario.two_way_settings(ground), {}, run.seed),
        receiver_({.latency = latency_,
                   .pace = transport::PlayoutClock::Pace::kFree,
                   .heal = run.scenario.heal()},
                  transport::ReturnPath{1}),
        forward_(run.scenario.condition, ground, run.seed),
        back_(run.scenario.condition, ground, run.seed + kSeedsBetweenDirections),
        showing_(clock_, latency_ + delay_, screen, run.scenario.heal()),
        simulation_({sender_, receiver_,
                     [this](SimulatedSession::Direction direction, ByteCount size, Time now) {
                       return cross(direction, size, now);
                     },
                     [this](transport::ReceivedPicture picture, Time now) {
                       showing_.show(std::move(picture), now);
                     }}) {}

  void send(const CodedPicture& picture, Link link) override {
    now_ = clock_.note(picture);
    simulation_.run_until(now_);
    link_ = link;
    simulation_.send(to_picture(picture, picture.importances.at(method_)), now_);
  }

  transport::SendStats finish() override {
    simulation_.finish(latency_ + delay_);
    showing_.finish(now_ + latency_ + delay_);
    return sender_.stats().sent;
  }

 private:
  std::vector<Time> cross(SimulatedSession::Direction direction, ByteCount size, Time now) {
    Losses& losses = direction == SimulatedSession::Direction::kForward ? forward_ : back_;
    const bool is_lost = losses.next_is_lost(showing_.has_started() ? link_ : Link::kSpared, size);
    return std::vector(is_lost ? 0 : 1, now + delay_);
  }

  importance::Method method_;
  std::chrono::milliseconds latency_;
  Duration delay_;
  transport::SendSession sender_;
  transport::ReceiveSession receiver_;
  Losses forward_;
  Losses back_;
  ClipClock clock_;
  Showing showing_;
  SimulatedSession simulation_;
  Time now_;
  Link link_ = Link::kSpared;
};

}  // namespace

std::unique_ptr<Path> make_two_way_path(const Run& run, const Ground& ground, Screen& screen) {
  return std::make_unique<TwoWayPath>(run, ground, screen);
}

}  // namespace triage::simulate
