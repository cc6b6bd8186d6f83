// Which path each packet takes, and which packets are worth a copy on another.

#include <algorithm>
#include <cmath>

#include "core/link/bond/bond.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// A path that is in use gets packets this often, so that its rate is known when another fails.
constexpr Duration kLongestIdlePath = 150ms;
constexpr Duration kLongestPairGap = 10ms;  // a full packet at 1 Mbit/s
constexpr double kMostLoadForCopies = 0.8;  // of the sustainable rate
// A packet that a stall holds up counts as this late. From 3 to 8 s measures alike, and none leaves
// an eighth more damage on recorded cellular links.
constexpr Duration kStallCost = 4s;

}  // namespace

Bond::Member& Bond::choose(const wire::Datagram& datagram, Priority priority,
                           std::optional<MediaId> media, Time now) {
  if (datagram.path || active_.empty()) {
    return paths_.at(datagram.path ? *datagram.path : last_to_fail());
  }
  if (active_.size() == 1) {
    return *active_.front();
  }
  std::optional<wire::PathId> avoided;
  if (datagram.kind == wire::Datagram::Kind::kRepair) {
    // Parity covers the packets of all paths, and the busiest has the most to lose.
    const auto rate_of = [now](const Member* path) { return path->rate(now); };
    avoided =
        media ? copies_.path_of(*media) : std::ranges::max(active_, {}, rate_of)->settings().id;
  }
  if (is_video(priority)) {
    return *choose_for_video(datagram.wire_size(), avoided, now);
  }
  // All else passes the paths' gates, but not their caps.
  return *std::ranges::min(active_, {}, [&](const Member* path) {
    const Duration trip = path->trip_of(datagram.wire_size(), now) +
                          path->congestion().queue_delay +
                          from_seconds(path->loss() + path->stalled_share());
    return std::tuple(
        std::max(path->cap_opens(), now + Pacer::kTick), media && path->settings().id == avoided,
        priority == Priority::kControl && path->settings().max_kbit_per_second > 0, trip);
  });
}

// Each path in use is in time, so the choice is for the soonest arrival among those that are open.
Bond::Member* Bond::choose_for_video(ByteCount size, std::optional<wire::PathId> avoided,
                                     Time now) const {
  const auto cost = [&](const Member* path) {
    const bool is_open = gate_of(*path).value_or(Time::max()) <= now + Pacer::kTick;
    // The measured queue shows a bursty link, which the model takes for smooth.
    const Duration trip = path->trip_of(size, now) + path->congestion().queue_delay +
                          from_seconds(path->stalled_share() * to_seconds(kStallCost));
    // A copy may pass a closed gate, but no cap, to stay off the path that has failed it.
    const bool may_pass = avoided && path->cap_opens() <= now && path->next_send() &&
                          path->congestion().backlog(now) < settings_.latency / 4;
    // Only a pair shows a path's rate, and max-bitrate spaces the packets.
    const bool wants_pair = path->packets_in_flight() == 1
                                ? now - path->last_sent() < kLongestPairGap
                                : path->last_sent() == now && path->packets_in_flight() % 2 == 1;
    const bool is_idle = now - path->last_sent() > kLongestIdlePath;
    const std::size_t unmeasured = path->capacity() ? 0 : path->packets_in_flight() / 2;
    return std::tuple(!is_open && !may_pass, path->settings().id == avoided,
                      avoided || !(is_idle || wants_pair), unmeasured, trip);
  };
  return std::ranges::min(active_, {}, cost);
}

// With all paths down, sound and data go on by this one.
wire::PathId Bond::last_to_fail() const {
  return std::ranges::max_element(paths_, {},
                                  [](const auto& entry) { return entry.second.suspect_since(); })
      ->first;
}

void Bond::note_copy(MediaId media, bool is_first, const Member& path, Time now) {
  if (!is_first) {
    copies_.note_copy(media, path.settings().id);
    return;
  }
  copies_.note_first(media, path.settings().id);
  if (const double risk = risk_on(path, now); risk >= kLeastRisk) {
    losses_[media.ssrc].at_risk.emplace_back(media.sequence, risk);
  }
}

// The chance that a packet which takes this path will miss its deadline, if a copy on another could
// prevent that.
double Bond::risk_on(const Member& path, Time now) const {
  // On a full link a copy would delay all the others, which costs more than it saves.
  if (active_.size() < 2 || sent_.rate(now) > kMostLoadForCopies * sustainable_rate()) {
    return 0;
  }
  const Duration noticed = path.round_trip() + path.congestion().queue_delay + kTimeToShowLoss;
  const auto retransmissions = static_cast<double>(settings_.latency * 3 / 4 / noticed);
  return path.loss() * std::pow(loss(), retransmissions) + path.stalled_share();
}

}  // namespace triage::transport
