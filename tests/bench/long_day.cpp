// A bonded, encrypted session with sound, for a day in virtual time. It fails if memory grows, or
// if an hour carries much less than the first. Usage: long-day [HOURS]

#include <iostream>

#include "sim/system/world.hpp"

namespace triage::sim {
namespace {

using namespace std::chrono_literals;

constexpr double kHour = 3600;

// Each path has losses and outages of its own, and the second is gone for one minute in ten.
Plan plan_for(int hours) {
  constexpr std::array kLosses = {0.0, 1.0, 5.0, 10.0, 25.0};
  constexpr std::array<std::size_t, 2> kMinutesBetweenOutages = {5, 12};
  Plan plan = {.seconds = hours * kHour,
               .viewers = {{{{.delay = 25ms}, {.delay = 50ms}}}},
               .has_passphrase = true,
               .encoder = {500},
               .parts = {.sound = 80}};
  for (std::size_t minute = 0; minute < 60U * hours; ++minute) {
    const double start = 60 * static_cast<double>(minute);
    for (std::size_t path = 0; path < 2; ++path) {
      plan.episodes.push_back({.span = {start, start + 60},
                               .path = path,
                               .amount = kLosses[(minute + 2 * path) % kLosses.size()],
                               .burst = static_cast<double>(1 + minute % 3)});
      if ((minute + 1) % kMinutesBetweenOutages[path] == 0) {
        plan.episodes.push_back({Episode::Kind::kOutage, {start + 40, start + 60}, 0, path});
      }
    }
    if (minute % 10 == 9) {
      plan.episodes.push_back({Episode::Kind::kOutage, {start, start + 60}, 0, 1});
    }
  }
  return plan;
}

struct Hour {
  double pictures = 0;  // the shares that were whole and in time
  double sound = 0;
  std::size_t faults = 0;
  ByteCount heap;
};

Hour pass_hour(World& world, int index) {
  const Span span = {(index - 1) * kHour, index * kHour - 10};
  world.run_until(index * kHour - 1);
  Record& record = world.record();
  const Judge& judge = record.viewers.front().judge;
  Hour hour = {1 - judge.video().harmed_share(span),
               1 - judge.track(kSoundTrack).harmed_share(span), judge.faults().size()};
  record.forget_before(span.end());
  world.run_until(index * kHour);
  hour.heap = record.heap.back();
  return hour;
}

bool stays_level(int hours) {
  constexpr ByteCount kMostGrowth(500'000);
  World world(plan_for(hours));
  std::optional<Hour> first;
  bool is_level = true;
  for (int index = 1; index <= hours; ++index) {
    const Hour hour = pass_hour(world, index);
    first = first.value_or(hour);
    std::cout << "hour " << index << ": " << 100 * hour.pictures << "% of the pictures and "
              << 100 * hour.sound << "% of the sound whole and in time, "
              << hour.heap.count() / 1000 << " kB in use, " << hour.faults
              << " wrong or out of order" << std::endl;
    is_level &= hour.heap < first->heap + kMostGrowth && hour.pictures > 0.97 * first->pictures &&
                hour.sound > 0.97 * first->sound && hour.faults == 0;
  }
  return is_level;
}

}  // namespace
}  // namespace triage::sim

int main(int argc, char** argv) try {
  return triage::sim::stays_level(argc > 1 ? std::stoi(argv[1]) : 24) ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << "long-day: " << error.what() << '\n';
  return 1;
}
