#include "tools/simulate/path.hpp"

namespace triage::simulate {
namespace {

class OneWayPath final : public Path {
 public:
  OneWayPath(const Run& run, const Ground& ground, Screen& screen)
      : method_(run.scenario.system.method),
        latency_(run.scenario.condition.latency),
        sender_({run.scenario.sender_settings(ground)}),
        receiver_({.latency = latency_,
                   .pace = transport::PlayoutClock::Pace::kFree,
                   .heal = run.scenario.heal()}),
        losses_(run.scenario.condition, ground, run.seed),
        showing_(clock_, latency_, screen, run.scenario.heal()) {}

  void send(const CodedPicture& picture, Link link) override {
    const Time due = clock_.note(picture);
    run_until(due);
    now_ = due;
    link_ = link;
    cross(sender_.send(to_picture(picture, picture.importances.at(method_)), now_));
  }

  transport::SendStats finish() override {
    cross(sender_.finish(now_));
    run_until(now_ + latency_);
    show(receiver_.finish());
    showing_.finish(now_);
    return sender_.stats().sent;
  }

 private:
  void run_until(Time end) {
    while (true) {
      const Time sending = sender_.deadline().value_or(Time::max());
      const Time next = std::min(sending, receiver_.deadline().value_or(Time::max()));
      if (next > end) {
        return;
      }
      now_ = std::max(now_, next);
      next == sending ? cross(sender_.advance(now_)) : show(receiver_.advance(now_).pictures);
    }
  }

  void cross(const std::vector<wire::Datagram>& packets) {
    for (const wire::Datagram& packet : packets) {
      // A scheme that holds pictures back may send the first one late.
      if (!losses_.next_is_lost(showing_.has_started() ? link_ : Link::kSpared,
                                packet.wire_size())) {
        show(receiver_.receive(packet.bytes, now_).pictures);
      }
    }
  }

  void show(std::vector<transport::ReceivedPicture> pictures) {
    for (transport::ReceivedPicture& picture : pictures) {
      showing_.show(std::move(picture), now_);
    }
  }

  importance::Method method_;
  std::chrono::milliseconds latency_;
  transport::SendSession sender_;
  transport::ReceiveSession receiver_;
  Losses losses_;
  ClipClock clock_;
  Showing showing_;
  Time now_;
  Link link_ = Link::kSpared;
};

}  // namespace

std::unique_ptr<Path> make_one_way_path(const Run& run, const Ground& ground, Screen& screen) {
  return std::make_unique<OneWayPath>(run, ground, screen);
}

}  // namespace triage::simulate
