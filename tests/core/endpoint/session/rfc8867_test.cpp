#include "sim/rfc8867.hpp"

#include <gtest/gtest.h>

#include <numeric>

namespace triage::sim {
namespace {

using namespace std::chrono_literals;

void expect_within_limits(const Rfc8867Case& test_case, const Network& network) {
  const std::vector<double> rates = last_rates(test_case, network);
  EXPECT_GE(jains_index(rates), 0.9);
  EXPECT_GT(network.used_share(test_case.all()), 0.7);
  if (test_case.tcp_flows.empty()) {
    EXPECT_LT(network.queue_delay(test_case.all()), 120ms);
    return;
  }
  const double share =
      std::accumulate(rates.begin(), rates.end(), 0.0) / std::stod(test_case.capacity);
  EXPECT_GE(share, 0.25);
  if (!test_case.tcp_flows.front().is_short) {
    EXPECT_LT(share, 0.6);
  }
}

TEST(Rfc8867, EachCaseKeepsItsLimits) {
  for (const Rfc8867Case& test_case : rfc8867_cases()) {
    for (const std::uint64_t seed : {1, 12, 23}) {
      SCOPED_TRACE(testing::Message() << test_case.name << ", seed " << seed);
      expect_within_limits(test_case, *play(test_case, seed));
    }
  }
}

}  // namespace
}  // namespace triage::sim
