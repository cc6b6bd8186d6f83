#include "tests/support/bonded_link.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace triage::test {

BondedLink::BondedLink(std::vector<ModelPath> its_paths, int ceiling, std::uint64_t seed)
    : paths(std::move(its_paths)),
      encoder({ceiling}, seed),
      sender({{.latency = kLatency}}, {}, 1),
      receiver({kLatency}, transport::ReturnPath{77}),
      simulation_({.sender = sender,
                   .receiver = receiver,
                   .show = std::bind_front(&BondedLink::show, this),
                   .paths = std::bind_front(&BondedLink::cross, this)}) {
  for (const ModelPath& path : paths) {
    const channel::LinkSettings link = {path.loss_percent, 1,
                                        std::chrono::milliseconds(path.round_trip / 2)};
    const std::uint64_t own_seed = 100 * seed + 2 * routes_.size();
    routes_.push_back({{path.capacity, path.queue},
                       channel::Link(link, own_seed),
                       channel::Link(link, own_seed + 1)});
  }
  sender.set_encoder_ceiling(ceiling);
  simulation_.run_until(now_);
  std::vector<std::size_t> all(paths.size());
  std::iota(all.begin(), all.end(), 0);
  if (all.size() > 1) {
    set_paths(all);
  }
}

void BondedLink::set_paths(std::span<const std::size_t> places) {
  std::vector<wire::PathSettings> settings;
  for (const std::size_t place : places) {
    settings.emplace_back(paths[place].use).id = static_cast<wire::PathId>(place);
  }
  simulation_.run_until(now_);
  simulation_.forward(sender.set_paths(settings, now_));
}

void BondedLink::run_until(double seconds) {
  for (; now_ < Time(from_seconds(seconds)); now_ += ModelEncoder::kInterval) {
    simulation_.run_until(now_);
    encoder.set_target(sender.target_kbit_per_second());
    lowest_target = std::min(lowest_target, sender.target_kbit_per_second());
    const ModelEncoder::Picture picture = encoder.encode();
    pictures_[wire::on_wire(wire::to_ticks(now_))] = {now_, transport::link_size_of(picture.units)};
    simulation_.send({picture.units, picture.importances, now_, ModelEncoder::kInterval}, now_);
    if (sender.take_keyframe_request(now_)) {
      encoder.ask_for_keyframe();
    }
  }
}

double BondedLink::missed_share(Span span) const {
  double made = 0;
  double missed = 0;
  for (const auto& [timestamp, picture] : pictures_) {
    made += span.holds(picture.made) ? 1 : 0;
    missed += span.holds(picture.made) && !picture.is_good ? 1 : 0;
  }
  return missed / made;
}

double BondedLink::damage(Span span) const {
  // As x264 has on a CIF clip with some motion.
  constexpr double kErrorAtAMegabit = 8;
  constexpr double kErrorOfAMiss = 250;
  double made = 0;
  double sum = 0;
  for (const auto& [timestamp, picture] : pictures_) {
    const double megabits = picture.size.real() * 8e-6 / to_seconds(ModelEncoder::kInterval);
    made += span.holds(picture.made) ? 1 : 0;
    sum += span.holds(picture.made) ? kErrorAtAMegabit / std::pow(megabits, 0.8) : 0;
  }
  return sum / made + kErrorOfAMiss * missed_share(span);
}

double BondedLink::goodput(Span span) const {
  ByteCount sum;
  for (const auto& [timestamp, picture] : pictures_) {
    sum += span.holds(picture.made) && picture.is_good ? picture.size : ByteCount();
  }
  return sum.real() / transport::kBytesAKilobit / (span.to - span.from);
}

double BondedLink::offered(std::size_t path, Span span) const {
  ByteCount sum;
  for (const auto& [time, size] : routes_[path].offered) {
    sum += span.holds(time) ? size : ByteCount();
  }
  return sum.real() / transport::kBytesAKilobit / (span.to - span.from);
}

std::vector<Time> BondedLink::cross(wire::PathId path, Direction direction, ByteCount size,
                                    Time now) {
  Route& route = routes_.at(path);
  if (direction == Direction::kBack) {
    return paths[path].dead.holds(now) ? std::vector<Time>() : route.back.cross(now);
  }
  route.offered.emplace_back(now, size);
  if (paths[path].dead.holds(now)) {
    return {};
  }
  const auto passage = routes_[paths[path].joins.value_or(path)].bottleneck.enter(now, size);
  return passage ? route.forward.cross(passage->departure) : std::vector<Time>();
}

// A picture that was trimmed is a flawed one too.
void BondedLink::show(const transport::ReceivedPicture& picture, Time now) {
  const auto known = pictures_.find(picture.timestamp);
  if (known != pictures_.end()) {
    const Duration due = kLatency + std::chrono::milliseconds(paths.front().round_trip / 2);
    known->second.is_good = picture.is_complete && now - known->second.made <= due &&
                            transport::link_size_of(picture.units) == known->second.size;
  }
}

}  // namespace triage::test
