#include "tools/simulate/route.hpp"

namespace triage::simulate {
namespace {

// Each path has two directions, with two kinds of loss in each.
constexpr std::uint64_t kSeedsBetweenLosses = 2 * kSeedsBetweenDirections;
constexpr std::uint64_t kSeedsBetweenPaths = 2 * kSeedsBetweenLosses;

}  // namespace

Route::Way::Way(const NarrowLink& link, const Condition& condition, const Ground& ground,
                std::uint64_t seed)
    : swept(condition, ground, seed),
      own({.loss_percent = link.loss_percent}, Ground(), seed + kSeedsBetweenLosses) {}

// The first seed starts the first path's trace at its beginning. Other paths start elsewhere, so
// that two with the same trace do not fail together.
Route::Route(const NarrowLink& link, const Run& run, const Ground& ground,
             const MeteredBottleneck::Period& period)
    : seed_(run.seed + link.use.id * kSeedsBetweenPaths),
      delay_(Duration(std::chrono::milliseconds(link.round_trip_at(run.scenario.condition))) / 2),
      bottleneck_(link.capacity.for_seed(seed_ - 1), link.queue_limit, period),
      forward_(link, run.scenario.condition, ground, seed_),
      back_(link, run.scenario.condition, ground, seed_ + kSeedsBetweenDirections) {}

std::vector<Time> Route::cross(Direction direction, ByteCount size, Path::Link link, Time now) {
  const bool is_forward = direction == Direction::kForward;
  const std::optional<Time> departure = is_forward ? bottleneck_.enter(now, size) : now;
  Way& way = is_forward ? forward_ : back_;
  const bool is_lost = way.swept.next_is_lost(link, size) || way.own.next_is_lost(link, size);
  return departure && !is_lost ? std::vector{*departure + delay_} : std::vector<Time>();
}

}  // namespace triage::simulate
