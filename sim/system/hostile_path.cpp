#include "sim/system/hostile_path.hpp"

#include <set>

namespace triage::sim {
namespace {

wire::Address private_address(std::size_t network, std::size_t host, std::uint16_t port) {
  wire::Address address = {.port = port};
  std::ranges::copy(wire::kMappedPrefix, address.host.begin());
  address.host[12] = 10;
  address.host[14] = static_cast<std::uint8_t>(network);
  address.host[15] = static_cast<std::uint8_t>(host);
  return address;
}

channel::Capacity capacity_of(const PathPlan& path, std::vector<Episode> episodes) {
  std::erase_if(episodes, [](const Episode& one) { return one.kind != Episode::Kind::kFall; });
  std::set<Time> changes;
  for (const Episode& fall : episodes) {
    changes.insert({fall.span.start(), fall.span.end()});
  }
  changes.erase(Time());
  std::string steps;
  Time from;
  for (const Time change : changes) {
    double percent = 100;
    for (const Episode& fall : episodes) {
      percent = fall.span.holds(from) ? std::min(percent, fall.amount) : percent;
    }
    steps += std::to_string(std::lround(path.kbit_per_second * percent / 100)) + '@' +
             std::to_string(to_seconds(change - std::exchange(from, change))) + '+';
  }
  return channel::Capacity::from_steps(steps + std::to_string(path.kbit_per_second));
}

}  // namespace

wire::Address listener_address() {
  return private_address(0, 1, 5004);
}

HostilePath::HostilePath(const Plan& plan, std::size_t viewer, std::size_t index)
    : Path({}, {}, 1000 * plan.seed + 2 * (wire::kMostPaths * viewer + index)),
      plan_(plan),
      own_(plan.viewers.at(viewer).paths.at(index)),
      random_(~plan.seed + wire::kMostPaths * viewer + index),
      address_(private_address(1 + viewer, 1 + index, 40'000)) {
  std::ranges::copy_if(plan.episodes, std::back_inserter(episodes_),
                       [&](const Episode& episode) { return episode.covers(viewer, index); });
  forward.queue = queue_of(capacity_of(own_, episodes_), own_.queue);
  keep_no_record();
}

void HostilePath::follow_episodes(Time now) {
  configure(forward, Episode::Ways::kForward, now);
  configure(back, Episode::Ways::kBack, now);
  if (plan_.is_one_way) {
    back.dead = {};
  }
  for (const Episode& episode : episodes_) {
    if (episode.kind == Episode::Kind::kRebinding && episode.span.start() == now) {
      rebind();
      address_.host[13] += random_.below(2);  // as a modem that attaches anew
    }
  }
}

void HostilePath::rebind() {
  ++address_.port;
}

void HostilePath::configure(Way& way, Episode::Ways ways, Time now) {
  using std::chrono::milliseconds;
  channel::LinkSettings link = {
      .delay = own_.delay, .jitter = own_.jitter, .reorder_delay = milliseconds(40)};
  double damaged_share = 0;
  way.dead = {0, 0};
  for (const Episode& episode : episodes_) {
    if (!episode.span.holds(now) ||
        (episode.ways != ways && episode.ways != Episode::Ways::kBoth)) {
      continue;
    }
    if (episode.kind == Episode::Kind::kLoss) {
      link.loss_percent = episode.amount;
      link.burst = episode.burst;
    } else if (episode.kind == Episode::Kind::kReordering) {
      link.reorder_percent = episode.amount;
    } else if (episode.kind == Episode::Kind::kDuplicates) {
      link.duplicate_percent = episode.amount;
    } else if (episode.kind == Episode::Kind::kJitter) {
      link.jitter = milliseconds(std::lround(episode.amount));
    } else if (episode.kind == Episode::Kind::kDamage) {
      damaged_share = episode.amount / 100;
    } else if (episode.kind == Episode::Kind::kOutage) {
      way.dead = {};
    }
  }
  way.configure(link);
  // Without a passphrase, only UDP's checksum stands against damage, and it drops the datagram.
  // With one, the damage gets past the checksum, and the end must find it.
  way.tamper = [this, damaged_share](Bytes& datagram) {
    if (damaged_share == 0 || !random_.chance(damaged_share)) {
      return true;
    }
    damage(datagram);
    return plan_.has_passphrase;
  };
}

void HostilePath::damage(Bytes& datagram) {
  const std::size_t place = random_.below(datagram.size());
  if (random_.chance(0.5)) {
    datagram.resize(place);
  } else {
    datagram[place] ^= 1 << random_.below(8);
  }
}

}  // namespace triage::sim
