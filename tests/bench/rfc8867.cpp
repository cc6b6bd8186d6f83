// Plays the basic test cases of RFC 8867 in virtual time, and prints a table.

#include <cstdio>
#include <utility>

#include "sim/rfc8867.hpp"

namespace triage::sim {
namespace {

void print(const Rfc8867Case& test_case) {
  const std::unique_ptr<Network> played = play(test_case, 1);
  const Network& network = *played;
  const Span all = test_case.all();
  std::printf("| %s | %.0f%% | %.0f ms | ", test_case.name, 100 * network.used_share(all),
              1000 * to_seconds(network.queue_delay(all)));
  // TCP keeps the queue long by design.
  if (test_case.tcp_flows.empty()) {
    std::printf("%.1f s |", time_to_converge(network, test_case.changes));
  } else {
    std::printf("- |");
  }
  const char* separator = "";
  for (const double rate : last_rates(test_case, network)) {
    std::printf("%s %.0f", std::exchange(separator, ","), rate);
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
  for (const triage::sim::Rfc8867Case& test_case : triage::sim::rfc8867_cases()) {
    triage::sim::print(test_case);
  }
}
