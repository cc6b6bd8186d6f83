// The basic test cases of RFC 8867, with one of eight flows.
#pragma once

#include "sim/network.hpp"

namespace triage::sim {

struct Rfc8867Case {
  const char* name;
  const char* capacity;
  int queue_kilobytes;  // 300 ms at the case's reference rate, unless its name says otherwise
  std::vector<double> changes;  // in seconds, the start and the end too
  std::vector<FlowSettings> flows;
  std::vector<TcpFlow::Settings> tcp_flows;
  const char* back_capacity = nullptr;  // with one, a flow runs the other way too

  Span all() const { return {changes.front(), changes.back()}; }
  Span last() const { return {changes.rbegin()[1], changes.back()}; }
};

std::vector<Rfc8867Case> rfc8867_cases();
// Plays it to its end.
std::unique_ptr<Network> play(const Rfc8867Case& test_case, std::uint64_t seed);
// The longest time from a change to the first second with 80% use and a median queue under 60 ms.
double time_to_converge(const Network& network, const std::vector<double>& changes);
// In kbit/s after the last change, for each flow that goes forward.
std::vector<double> last_rates(const Rfc8867Case& test_case, const Network& network);
double jains_index(std::span<const double> rates);

}  // namespace triage::sim
