#include "sim/system/machine.hpp"

namespace triage::sim {

Machine::Machine(const MachinePlan& plan, Loop& loop, std::function<void()> collect)
    : plan_(plan), loop_(loop), collect_(std::move(collect)) {
  loop.add({[this] { return deadline(); }, [this] { advance(); }});
}

void Machine::run(transport::Endpoint* end) {
  end_ = end;
  inbox_.clear();
  timer_ = loop_.now();
}

void Machine::deliver(link::Incoming datagram) {
  constexpr std::size_t kSocketBuffer = 2000;  // datagrams
  if (end_ != nullptr && inbox_.size() < kSocketBuffer) {
    datagram.arrival = now();
    inbox_.push_back(std::move(datagram));
  }
}

void Machine::follow_up() {
  constexpr Duration kLongestSleep = std::chrono::hours(1);
  collect_();
  const Time due = std::min(end_->deadline(), now() + kLongestSleep);
  timer_ = due <= now() ? loop_.now() : plan_.clock.true_time(due) + plan_.timer_slack;
}

std::optional<Time> Machine::deadline() const {
  if (!is_running()) {
    return std::nullopt;
  }
  return inbox_.empty() ? timer_ : loop_.now();
}

void Machine::advance() {
  if (!inbox_.empty()) {
    end_->receive(inbox_);
    inbox_.clear();
  }
  if (end_->deadline() <= now()) {
    end_->advance(now());
  }
  follow_up();
}

}  // namespace triage::sim
