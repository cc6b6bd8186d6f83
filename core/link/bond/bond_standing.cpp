// Which of a bond's paths are in use.

#include <algorithm>

#include "core/link/bond/bond.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr ByteCount kUsualPacket(1200);
// Then both paths are used again, for the three seconds that the test takes.
constexpr Duration kSharedRest = 30s;

}  // namespace

// Two flows in one queue would take two shares of it, and add nothing.
void Bond::review_sharing(Time now) {
  for (const auto& [first, second] : sharing_.review(now)) {
    if (!paths_.contains(first) || !paths_.contains(second) || paths_.at(first).rests_until > now ||
        paths_.at(second).rests_until > now) {
      continue;
    }
    const bool keeps_first = paths_.at(first).settings().max_kbit_per_second == 0;
    Member& resting = paths_.at(keeps_first ? second : first);
    resting.rests_until = now + kSharedRest;
    resting.rests_for = keeps_first ? first : second;
    log_.change("paths ", +first, " and ", +second, " share a queue, so one of them rests");
  }
}

void Bond::review_standings(Time now) {
  PathStanding best = PathStanding::kPoor;
  for (auto& [id, path] : paths_) {
    const PathStanding before = std::exchange(path.standing, standing_of(path, now));
    if (path.standing == PathStanding::kPoor && before != PathStanding::kPoor) {
      log_.change("path ", +id, " is poor: it has a round trip of ", path.round_trip(), ", ",
                  100 * path.loss(), "% loss and ", path.capacity().value_or(0) / kBytesAKilobit,
                  " kbit/s");
    }
    best = std::min(best, path.standing);
  }
  active_.clear();
  for (auto& [id, path] : paths_) {
    if (path.standing == best) {
      active_.push_back(&path);
    }
  }
  last_capacity_ = capacity();
  last_active_ = active_.empty() ? last_active_ : now;
}

PathStanding Bond::standing_of(const Member& path, Time now) const {
  if (path.suspect_since()) {
    return PathStanding::kDown;
  }
  if (is_poor(path)) {
    return PathStanding::kPoor;
  }
  if (path.settings().is_backup) {
    return PathStanding::kBackup;
  }
  const auto other = paths_.find(path.rests_for);
  return path.rests_until > now && other != paths_.end() &&
                 other->second.standing == PathStanding::kActive
             ? PathStanding::kShared
             : PathStanding::kActive;
}

// Whether another path alone would give the better picture.
bool Bond::is_poor(const Member& path) const {
  // Past this share, retransmission takes more of the other paths than this one brings in time.
  constexpr double kMostRepairableLoss = 0.2;
  constexpr double kMostLastingLoss = 0.01;
  // So that a path near a limit does not come and go.
  const double margin = path.standing == PathStanding::kPoor ? 0.7 : 1;
  const bool is_repairable = path.round_trip() + kTimeToShowLoss < settings_.latency * 3 / 4;
  const double most_loss = margin * (is_repairable ? kMostRepairableLoss : kMostLastingLoss);
  const Duration on_line =
      path.capacity() ? time_for(kUsualPacket * 2, *path.congestion().capacity) : Duration();
  return std::ranges::any_of(paths_, [&](const auto& entry) {
    const Member& other = entry.second;
    if (&other == &path || other.suspect_since() || other.standing == PathStanding::kPoor ||
        !other.capacity() || !path.capacity()) {
      return false;
    }
    const Duration lag = (path.round_trip() - other.round_trip()) / 2 + on_line;
    // One that is only far away is no worse for a stream that takes it alone.
    const bool is_narrower = *path.capacity() < 2 * *other.capacity();
    const bool is_late = to_seconds(lag) > margin * to_seconds(settings_.latency) / 2;
    const bool is_early =
        to_seconds(other.round_trip() - path.round_trip()) > margin * to_seconds(settings_.latency);
    return (is_late && is_narrower) || (is_early && 2 * *path.capacity() < *other.capacity()) ||
           (path.loss() > 2 * other.loss() + most_loss &&
            *path.capacity() * (1 - path.loss()) < 2 * *other.capacity());
  });
}

}  // namespace triage::transport
