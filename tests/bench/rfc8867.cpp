// Plays the basic test cases of RFC 8867 in virtual time, and prints a table.

#include <algorithm>
#include <cstdio>

#include "sim/network.hpp"

namespace triage::sim {
namespace {

using namespace std::chrono_literals;

struct Case {
  const char* name;
  const char* capacity;
  int queue_kilobytes;  // 300 ms at the case's reference rate, unless its name says otherwise
  std::vector<double> changes;  // in seconds, the start and the end too
  std::vector<FlowSettings> flows;
  std::vector<TcpFlow::Settings> tcp_flows;
  const char* back_capacity = nullptr;  // with one, a flow runs the other way too
};

FlowSettings flow_from(double start, std::chrono::milliseconds one_way = 50ms) {
  return {.forward = {.delay = one_way}, .back = {.delay = one_way}, .active = {start}};
}

std::vector<Case> all_cases() {
  const FlowSettings usual;
  const char* const steps = "1000@40+2500@20+600@20+1000";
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
  };
}

// The longest time from a change to the first second with 80% use and a median queue under 60 ms.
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

void play(const Case& test_case) {
  Network network(test_case.capacity, ByteCount(1000) * test_case.queue_kilobytes,
                  test_case.back_capacity != nullptr ? test_case.back_capacity : "1000000");
  for (const FlowSettings& flow : test_case.flows) {
    network.add(flow);
  }
  if (test_case.back_capacity != nullptr) {
    network.add_reversed();
  }
  for (const TcpFlow::Settings& flow : test_case.tcp_flows) {
    network.add_tcp(flow);
  }
  const Span all = {test_case.changes.front(), test_case.changes.back()};
  network.run_until(all.to + 1);
  std::printf("| %s | %.0f%% | %.0f ms | ", test_case.name, 100 * network.used_share(all),
              1000 * to_seconds(network.queue_delay(all)));
  // TCP keeps the queue long by design.
  if (test_case.tcp_flows.empty()) {
    std::printf("%.1f s |", time_to_converge(network, test_case.changes));
  } else {
    std::printf("- |");
  }
  const Span last = {test_case.changes.rbegin()[1], all.to};
  auto flow = network.flows.begin();
  for (std::size_t index = 0; index < test_case.flows.size(); ++index, ++flow) {
    std::printf("%s %.0f", index == 0 ? "" : ",", flow->forward.passed.kbit_per_second(last));
  }
  std::printf(" | %.1f%% |\n", 100 * network.flows.front().video().harmed_share(all));
}

}  // namespace
}  // namespace triage::sim

int main() {
  std::puts(
      "| Case | Use of capacity | Queue, 95th percentile | Time to converge | kbit/s of each flow, "
      "after the last change | Pictures of the first flow harmed |\n"
      "| --- | --- | --- | --- | --- | --- |");
  for (const triage::sim::Case& test_case : triage::sim::all_cases()) {
    triage::sim::play(test_case);
  }
}
