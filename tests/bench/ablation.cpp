// Takes each heuristic out of congestion control in turn, and prints what that costs on each kind
// of link. A heuristic earns its place by a column in which its row is clearly worse than the
// first.

#include <cmath>
#include <cstdio>

#include "sim/network.hpp"

namespace triage::sim {
namespace {

using namespace std::chrono_literals;
using Tuning = transport::RateTuning;

constexpr Span kJudged = {2, 40};
constexpr int kSeeds = 6;

struct Ablation {
  const char* name;
  void (*apply)(Tuning&);
};

constexpr std::array kAblations = std::to_array<Ablation>({
    {"Nothing", [](Tuning&) {}},
    {"Allowing for jitter", [](Tuning& tuning) { tuning.jitter_weight = 0; }},
    {"A longer queue under jitter", [](Tuning& tuning) { tuning.queue_per_jitter = 0; }},
    {"A longer queue under swings", [](Tuning& tuning) { tuning.swing_queue = 0ms; }},
    {"A lower target under swings", [](Tuning& tuning) { tuning.swing_weight = 0; }},
    {"Finding a collapse", [](Tuning& tuning) { tuning.collapsed_share = 0; }},
    {"Finding a recovery", [](Tuning& tuning) { tuning.regained_factor = 1e9; }},
    {"Rising on an idle link", [](Tuning& tuning) { tuning.longest_step_up = 1; }},
    {"Leaving outages out of the rate", [](Tuning& tuning) { tuning.longest_service = 1h; }},
    {"Holding for late packets", [](Tuning& tuning) { tuning.hold_after = 1h; }},
    {"A window before the limits", [](Tuning& tuning) { tuning.windowed_share = 1e9; }},
    {"Finding other flows", [](Tuning& tuning) { tuning.foreign_share = 0; }},
    {"Competing", [](Tuning& tuning) { tuning.cuts_in_vain = INT_MAX; }},
    {"Following routes", [](Tuning& tuning) { tuning.follows_routes = false; }},
    {"Finding an overflow", [](Tuning& tuning) { tuning.finds_overflow = false; }},
    {"Finding a policer", [](Tuning& tuning) { tuning.finds_policers = false; }},
});

// A rate that wanders by octaves, and now and then stalls.
std::string cellular_steps(std::uint64_t seed) {
  Random random(seed);
  std::string steps;
  double octaves = 0;
  for (int step = 0; step < 250; ++step) {
    octaves = 0.95 * octaves + 1.2 * (random.uniform() - 0.5);
    const int rate = random.chance(0.03) ? 0 : static_cast<int>(1200 * std::exp2(octaves));
    steps += std::to_string(rate) + "@0.2+";
  }
  return steps + "1200";
}

struct Link {
  const char* name;
  const char* capacity;  // null for a cellular one
  int queue_kilobytes;
  void (*play)(Network&, FlowSettings);
};

void add_one(Network& network, FlowSettings flow) {
  network.add(std::move(flow));
}

constexpr std::array kLinks = std::to_array<Link>({
    {"Falls", "4000@8.3+300@8+4000@8+150@8+4000", 150, add_one},
    {"Outages", "2000@8.3+0@1+2000@8+0@3+2000", 150, add_one},
    {"Cellular", nullptr, 150, add_one},
    {"Jitter", "1000000", 150,
     [](Network& network, FlowSettings flow) {
       flow.forward.jitter = 100ms;
       network.add(flow);
     }},
    {"Bunches", "1500", 150,
     [](Network& network, FlowSettings flow) {
       network.add(std::move(flow)).forward.hold_up = [](Time time) {
         return time + (60ms - time.time_since_epoch() % 60ms);
       };
     }},
    {"New route", "2000", 150,
     [](Network& network, FlowSettings flow) {
       Flow& added = network.add(std::move(flow));
       network.run_until(10);
       added.forward.configure({.delay = 130ms});
     }},
    {"Short queue", "5000@20+1200", 5, add_one},
    {"Policer", "100000", 150,
     [](Network& network, FlowSettings flow) {
       network.policer_rate = 1000 * transport::kBytesAKilobit;
       network.add(std::move(flow));
     }},
    {"Four flows", "3000", 150,
     [](Network& network, FlowSettings flow) {
       for (int start = 0; start < 4; ++start) {
         flow.active = {1.0 * start};
         network.add(flow);
       }
     }},
    {"TCP", "2000", 60,
     [](Network& network, FlowSettings flow) {
       network.add(std::move(flow));
       network.add_tcp({Time(3s)});
     }},
});

double mean_error(const Ablation& ablation, const Link& link) {
  FlowSettings flow;
  ablation.apply(flow.sender.rate_tuning);
  double sum = 0;
  for (std::uint64_t seed = 1; seed <= kSeeds; ++seed) {
    Network network(link.capacity != nullptr ? link.capacity : cellular_steps(seed),
                    ByteCount(1000) * link.queue_kilobytes);
    network.seed = 11 * seed;
    link.play(network, flow);
    network.run_until(kJudged.to + 1);
    for (const Flow& played : network.flows) {
      sum += played.video().modelled_error(kJudged) / static_cast<double>(network.flows.size());
    }
  }
  return sum / kSeeds;
}

}  // namespace
}  // namespace triage::sim

int main() {
  using namespace triage::sim;
  std::string rule = "| --- |";
  std::printf("| Taken out |");
  for (const Link& link : kLinks) {
    std::printf(" %s |", link.name);
    rule += " --- |";
  }
  std::printf("\n%s\n", rule.c_str());
  for (const Ablation& ablation : kAblations) {
    std::printf("| %s |", ablation.name);
    for (const Link& link : kLinks) {
      std::printf(" %.1f |", mean_error(ablation, link));
    }
    std::printf("\n");
  }
}
