// Virtual time.
#pragma once

#include <functional>
#include <map>
#include <vector>

#include "core/base/time.hpp"

namespace triage::sim {

// In seconds since the start.
struct Span {
  double from = 0;
  double to = 1e6;

  Time start() const { return Time(from_seconds(from)); }
  Time end() const { return Time(from_seconds(to)); }
  bool holds(Time time) const { return time >= start() && time < end(); }
};

// The clock of one machine, against the loop's true time.
struct Clock {
  double drift = 0;  // by which it runs faster
  Duration offset{};

  Time local(Time time) const;
  // The first true time at which it shows this.
  Time true_time(Time shown) const;
};

// Of things that are due together, events come first, and then the actors in the order of adding.
class Loop {
 public:
  struct Actor {
    std::function<std::optional<Time>()> deadline;
    std::function<void()> advance;
  };

  explicit Loop(Time start = {}) : now_(start) {}

  Time now() const { return now_; }
  // What these two refer to must last for as long as the loop is run.
  void add(Actor actor) { actors_.push_back(std::move(actor)); }
  void at(Time time, std::function<void()> event) { events_.emplace(time, std::move(event)); }

  // Both throw if an actor's deadline never moves on. The second leaves what is due at `end`.
  void run_until(Time end);
  void run_before(Time end);

 private:
  Time now_;
  std::multimap<Time, std::function<void()>> events_;
  std::vector<Actor> actors_;
};

}  // namespace triage::sim
