#include "sim/loop.hpp"

#include <algorithm>
#include <stdexcept>

namespace triage::sim {

Time Clock::local(Time time) const {
  return time + offset + from_seconds(to_seconds(time.time_since_epoch()) * drift);
}

Time Clock::true_time(Time shown) const {
  constexpr Duration kRounding = std::chrono::microseconds(1);
  const Time time = shown - offset;
  return time - from_seconds(to_seconds(time.time_since_epoch()) * drift / (1 + drift)) + kRounding;
}

void Loop::run_until(Time end) {
  constexpr int kMostTurnsAtOnce = 100'000;
  for (int turns = 0; turns < kMostTurnsAtOnce; ++turns) {
    Time next = events_.empty() ? Time::max() : events_.begin()->first;
    const Actor* first = nullptr;
    for (const Actor& actor : actors_) {
      if (const std::optional<Time> deadline = actor.deadline(); deadline && *deadline < next) {
        next = *deadline;
        first = &actor;
      }
    }
    if (next > end) {
      now_ = std::max(now_, end);
      return;
    }
    if (next > now_) {
      now_ = next;
      turns = 0;
    }
    if (first != nullptr) {
      first->advance();
    } else {
      events_.extract(events_.begin()).mapped()();
    }
  }
  throw std::runtime_error("a deadline does not move on, so a real loop would spin");
}

void Loop::run_before(Time end) {
  run_until(end - Duration(1));
  now_ = std::max(now_, end);
}

}  // namespace triage::sim
