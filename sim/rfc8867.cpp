#include "sim/rfc8867.hpp"

#include <numeric>

namespace triage::sim {
namespace {

using namespace std::chrono_literals;

FlowSettings flow_from(double start, std::chrono::milliseconds one_way = 50ms) {
  return {.forward = {.delay = one_way}, .back = {.delay = one_way}, .active = {start}};
}

}  // namespace

std::vector<Rfc8867Case> rfc8867_cases() {
  const FlowSettings usual;
  const char* const steps = "1000@40+2500@20+600@20+1000";
  std::vector<FlowSettings> eight;
  while (eight.size() < 8) {
    eight.push_back(flow_from(2.0 * static_cast<double>(eight.size())));
    eight.back().encoder.kbit_per_second = 1500;
  }
  return {
      {"Steady, 1 Mbit/s", "1000", 38, {0, 60}, {usual}},
      {"Steady, 2.5 Mbit/s", "2500", 94, {0, 60}, {usual}},
      {"5.1 Steps, 50 ms one way", steps, 38, {0, 40, 60, 80, 100}, {usual}},
      {"5.1 Steps, 100 ms one way", steps, 38, {0, 40, 60, 80, 100}, {flow_from(0, 100ms)}},
      {"5.2 Steps, two flows",
       "4000@25+2000@25+3500@25+1000@25+2000",
       75,
       {0, 25, 50, 75, 100, 125},
       {usual, usual}},
      {"5.3 Congested way back",
       "2000@20+1000@20+500@20+2000",
       75,
       {0, 20, 40, 60, 100},
       {usual},
       {},
       "2000@35+800@35+2000"},
      {"5.4 Three flows join",
       "3500",
       131,
       {0, 20, 40, 120},
       {usual, flow_from(20), flow_from(40)}},
      {"5.5 Five round trips",
       "4000",
       150,
       {0, 10, 20, 30, 40, 300},
       {flow_from(0, 10ms), flow_from(10, 25ms), flow_from(20), flow_from(30, 100ms),
        flow_from(40, 150ms)}},
      {"5.6 Long TCP, 300 ms queue", "2000", 75, {5, 120}, {flow_from(5)}, {{}}},
      {"5.6 Long TCP, 1 s queue", "2000", 250, {5, 120}, {flow_from(5)}, {{}}},
      {"5.7 Ten short TCP flows",
       "2000",
       75,
       {5, 300},
       {flow_from(5), flow_from(5)},
       {10, {.is_short = true}}},
      {"5.8 Pause and resume", "3500", 131, {0, 40, 60, 120}, {usual, {.paused = {40, 60}}, usual}},
      {"Eight flows join", "3200", 200, {0, 2, 4, 6, 8, 10, 12, 14, 120}, eight},
  };
}

std::unique_ptr<Network> play(const Rfc8867Case& test_case, std::uint64_t seed) {
  auto network = std::make_unique<Network>(
      test_case.capacity, ByteCount(1000) * test_case.queue_kilobytes,
      test_case.back_capacity != nullptr ? test_case.back_capacity : "1000000");
  network->seed = seed;
  for (const FlowSettings& flow : test_case.flows) {
    network->add(flow);
  }
  if (test_case.back_capacity != nullptr) {
    network->add_reversed();
  }
  for (const TcpFlow::Settings& flow : test_case.tcp_flows) {
    network->add_tcp(flow);
  }
  network->run_until(test_case.all().to + 1);
  return network;
}

double time_to_converge(const Network& network, const std::vector<double>& changes) {
  constexpr double kStep = 0.1;
  double longest = 0;
  for (std::size_t index = 0; index + 1 < changes.size(); ++index) {
    Span second = {changes[index], changes[index] + 1};
    while (second.to < changes[index + 1] &&
           (network.used_share(second) < 0.8 || network.queue_delay(second, 0.5) > 60ms)) {
      second = {second.from + kStep, second.to + kStep};
    }
    longest = std::max(longest, second.from - changes[index]);
  }
  return longest;
}

std::vector<double> last_rates(const Rfc8867Case& test_case, const Network& network) {
  std::vector<double> rates;
  for (const Flow& flow : network.flows) {
    rates.push_back(flow.forward.passed.kbit_per_second(test_case.last()));
  }
  rates.resize(test_case.flows.size());
  return rates;
}

double jains_index(std::span<const double> rates) {
  const double sum = std::accumulate(rates.begin(), rates.end(), 0.0);
  const double squares = std::inner_product(rates.begin(), rates.end(), rates.begin(), 0.0);
  return sum * sum / (static_cast<double>(rates.size()) * squares);
}

}  // namespace triage::sim
