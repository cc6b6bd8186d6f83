// What a seed draws. The link has room for the stream between the episodes, unless `max-bitrate`
// is drawn to squeeze it, and `latency` is at least what the manual asks for.

#include <algorithm>
#include <cmath>

#include "core/rtp/budget/token_bucket.hpp"
#include "sim/system/plan.hpp"

namespace triage::sim {
namespace {

using namespace std::chrono_literals;
using Kind = Episode::Kind;
using std::chrono::milliseconds;

class Draw {
 public:
  explicit Draw(std::uint64_t seed) : plan_{seed}, random_(seed) {}

  Plan plan() && {
    draw_source();
    draw_link();
    draw_protection();
    plan_.sender_machine = machine();
    for (ViewerPlan& viewer : plan_.viewers) {
      draw_paths(viewer.paths);
      viewer.machine = machine();
    }
    draw_episodes();
    plan_.is_fitted = plan_.is_steered && plan_.seed % 3 == 0;
    plan_.encoder.codec =
        plan_.seed % 7 < 2 && !plan_.sender.needs_coarse_copies() ? Codec::kH265 : Codec::kH264;
    plan_.is_decoded = plan_.seed % 4 == 0;
    plan_.has_commands = plan_.seed % 11 < 3 && !plan_.is_one_way;
    if (plan_.seed % 10 == 5) {
      lift_limits();
    }
    return std::move(plan_);
  }

 private:
  bool chance(double probability) { return random_.chance(probability); }
  double between(double least, double most) { return least + (most - least) * random_.uniform(); }
  // As likely in each octave.
  int scale(double least, double most) {
    return static_cast<int>(std::lround(least * std::pow(most / least, random_.uniform())));
  }
  double seconds(double least, double most) { return scale(1000 * least, 1000 * most) / 1000.0; }
  template <typename Value>
  Value one_of(std::initializer_list<Value> values) {
    return values.begin()[random_.below(values.size())];
  }

  // Most streams are thin, since the time that a run takes grows with the rate.
  void draw_source() {
    plan_.encoder.kbit_per_second = chance(0.05) ? scale(800, 4000) : scale(200, 800);
    plan_.encoder.gop = one_of({30, 60, 120});
    plan_.encoder.longest_slice = one_of({1100, 1100, 100'000});
    plan_.is_steered = chance(0.6);
    if (chance(0.5)) {
      plan_.parts.sound = scale(40, 240);
    }
    if (chance(0.35)) {
      plan_.parts.data = scale(30, 8000);
    }
    plan_.ends = chance(0.4);
  }

  void draw_link() {
    plan_.has_passphrase = chance(0.4);
    plan_.heals = chance(0.25);
    plan_.is_one_way = chance(0.08);
    if (plan_.is_one_way) {
      return;
    }
    plan_.sender_calls = chance(0.65);
    plan_.has_stream_id = chance(0.3);
    plan_.viewers.resize(plan_.sender_calls ? 1 : one_of({1, 1, 2, 3}));
    for (ViewerPlan& viewer : plan_.viewers) {
      viewer.paths.resize(chance(plan_.sender_calls ? 0.55 : 0.25)
                              ? one_of({2, 2, 2, 2, 2, 3, 3, 3, 4, 4, 5, 6, 7, 8})
                              : 1);
    }
  }

  void draw_protection() {
    using transport::Arq;
    transport::ProtectionSettings& protection = plan_.sender.protection;
    protection.latency = milliseconds(one_of({150, 200, 200, 300, 300, 300, 500, 800}));
    protection.overhead_percent = one_of({10, 15, 15, 15, 25, 50});
    if (chance(0.4)) {
      const std::span schemes = transport::scheme_names();
      protection.scheme = schemes[random_.below(schemes.size())].value;
    }
    if (chance(0.15)) {
      plan_.sender.arq = one_of({Arq::kResend, Arq::kParity, Arq::kNone});
    }
    if (chance(0.05)) {
      plan_.sender.congestion_control = transport::CongestionControl::kNone;
    }
    if (chance(0.3)) {
      const double sound = plan_.sound_rate();
      const double cap = chance(0.3) ? sound + between(0.4, 0.7) * (plan_.stream_rate() - sound)
                                     : between(1, 1.5) * plan_.needed_rate();
      protection.max_kbit_per_second = static_cast<int>(std::ceil(cap));
    }
  }

  MachinePlan machine() {
    MachinePlan machine;
    if (chance(0.7)) {
      machine.clock = {between(-200e-6, 200e-6), from_seconds(seconds(1, 1e6))};
    }
    if (chance(0.5)) {
      machine.timer_slack = std::chrono::microseconds(scale(50, 4000));
    }
    return machine;
  }

  // Either each path has room for the stream, or only all of them together have.
  void draw_paths(std::vector<PathPlan>& paths) {
    constexpr double kNarrowest = 300;  // kbit/s, at which a full packet takes 32 ms
    constexpr double kLowestCap = 100;
    // The manual asks for a latency of twice the longest round trip, plus 100 ms.
    const auto longest_delay = static_cast<double>((plan_.sender.protection.latency - 100ms) / 4ms);
    const bool is_shared_out = paths.size() > 1 && chance(0.4);
    std::vector<double> weights(paths.size());
    double sum = 0;
    for (std::size_t index = 0; index < paths.size(); ++index) {
      paths[index].is_backup = index > 0 && chance(0.15);
      weights[index] = between(1, 5);
      sum += paths[index].is_backup ? 0 : weights[index];
    }
    for (std::size_t index = 0; index < paths.size(); ++index) {
      PathPlan& path = paths[index];
      const double share = is_shared_out && !path.is_backup ? weights[index] / sum : 1;
      const double needed = std::ceil(share * plan_.needed_rate());
      const double plenty = chance(0.5) ? between(1, 2) : between(2, 20);
      path.kbit_per_second = static_cast<int>(std::max(needed * plenty, kNarrowest));
      const double queue = path.kbit_per_second * transport::kBytesAKilobit * between(0.1, 0.5);
      path.queue = ByteCount(std::max(std::llround(queue), 20'000LL));
      path.delay = milliseconds(scale(2, std::min(longest_delay, 100.0)));
      path.jitter = milliseconds(chance(0.3) ? scale(1, 5) : 0);
      if (!plan_.is_one_way && chance(paths.size() > 1 ? 0.3 : 0.05)) {
        path.cap = static_cast<int>(std::clamp(needed * between(1, 1.3), kLowestCap, 80'000.0));
      }
      // A metered path beside one that has all the room.
      if (index > 0 && !is_shared_out && chance(0.15)) {
        path.cap = scale(kLowestCap, 400);
      }
    }
  }

  // Rounds of episodes that overlap, with time to recover and to be judged after each.
  void draw_episodes() {
    double time = chance(0.15) ? 0 : seconds(4.5, 6);
    draw_lasting_episodes();
    for (int rounds = one_of({1, 2, 2}); rounds > 0; --rounds) {
      const double start = time;
      for (int count = one_of({1, 1, 2, 3}); count > 0; --count) {
        const double from = time == start ? start : start + seconds(0.01, 2);
        time = std::max(time, add_episode(from).span.to);
      }
      time += seconds(5, 6.5);
    }
    plan_.seconds = time;
  }

  void lift_limits() {
    plan_.sender.protection.max_kbit_per_second = 0;
    for (ViewerPlan& viewer : plan_.viewers) {
      for (PathPlan& path : viewer.paths) {
        path = {kNoLimit, ByteCount(10'000'000), path.delay, path.jitter, 0, path.is_backup};
      }
    }
    for (Episode& episode : plan_.episodes) {
      while (!episode.is_no_limit() && episode.span.to < plan_.seconds) {
        episode.kind = one_of({Kind::kJitter, Kind::kReordering, Kind::kLoss, Kind::kSenderStall});
        draw_amount(episode);
      }
    }
    std::erase_if(plan_.episodes, std::not_fn(&Episode::is_no_limit));
  }

  // Viewers who come late or leave, and a modem that is gone for good.
  void draw_lasting_episodes() {
    for (std::size_t viewer = 1; viewer < plan_.viewers.size(); ++viewer) {
      if (chance(0.6)) {
        plan_.episodes.push_back({Kind::kViewerDown, {0, seconds(0.5, 10)}, viewer});
      }
      if (chance(0.4)) {
        plan_.episodes.push_back({.kind = Kind::kViewerDown,
                                  .span = {seconds(6, 16)},
                                  .viewer = viewer,
                                  .says_goodbye = chance(0.5)});
      }
    }
    const std::size_t paths = plan_.viewers.front().paths.size();
    if (paths > 1 && chance(0.25)) {
      const double from = chance(0.3) ? 0 : seconds(0.5, 6);
      plan_.episodes.push_back({Kind::kOutage, {from}, 0, random_.below(paths)});
    }
  }

  const Episode& add_episode(double from) {
    using Ways = Episode::Ways;
    Episode& episode = plan_.episodes.emplace_back();
    episode.kind =
        one_of({Kind::kLoss, Kind::kLoss, Kind::kLoss, Kind::kLoss, Kind::kOutage, Kind::kOutage,
                Kind::kOutage, Kind::kOutage, Kind::kFall, Kind::kFall, Kind::kJitter,
                Kind::kReordering, Kind::kDuplicates, Kind::kDamage, Kind::kRebinding,
                Kind::kSenderStall, Kind::kViewerStall, Kind::kSenderDown, Kind::kViewerDown});
    // An outage of over five seconds outlasts the time for which a listener keeps a caller.
    const bool is_a_break = episode.kind >= Kind::kOutage;
    episode.span = {from, from + (is_a_break ? seconds(0.05, 9) : seconds(1, 7))};
    episode.viewer = episode.is_of_sender() ? 0 : random_.below(plan_.viewers.size());
    const std::size_t paths = plan_.viewers[episode.viewer].paths.size();
    if (episode.is_of_path() && paths > 1 && chance(0.5)) {
      episode.path = random_.below(paths);
    }
    episode.ways = one_of({Ways::kForward, Ways::kBack, Ways::kBoth, Ways::kBoth});
    draw_amount(episode);
    return episode;
  }

  void draw_amount(Episode& episode) {
    switch (episode.kind) {
      case Kind::kLoss:
        episode.amount = episode.ways == Episode::Ways::kBack ? scale(15, 80) : scale(2, 60);
        episode.burst = one_of({1, 1, 3, 8});
        break;
      case Kind::kReordering:
      case Kind::kDuplicates:
      case Kind::kDamage:
        episode.amount = scale(2, 40);
        break;
      case Kind::kJitter:
        episode.amount = scale(10, 400);
        break;
      case Kind::kFall:
        episode.amount = chance(0.3) ? 0 : scale(2, 60);
        break;
      case Kind::kRebinding:
        episode.span.to = episode.span.from + 0.001;
        break;
      case Kind::kSenderDown:
      case Kind::kViewerDown:
        episode.says_goodbye = chance(0.5);
        break;
      default:
        break;
    }
  }

  Plan plan_;
  Random random_;
};

}  // namespace

Plan draw_plan(std::uint64_t seed) {
  return Draw(seed).plan();
}

}  // namespace triage::sim
