#include "core/coding/channel/link.hpp"

#include <gtest/gtest.h>

#include "core/base/setting_error.hpp"

namespace triage::channel {
namespace {

using namespace std::chrono_literals;

std::vector<bool> losses_of(const LinkSettings& settings, std::uint64_t seed, int count) {
  Link link(settings, seed);
  std::vector<bool> lost(count);
  for (int packet = 0; packet < count; ++packet) {
    lost[packet] = link.cross(Time(packet * 1ms)).empty();
  }
  return lost;
}

TEST(Link, LosesAtTheRateAndInTheRunsThatAreSet) {
  for (const double burst : {1.0, 4.0}) {
    const std::vector<bool> lost = losses_of({.loss_percent = 10, .burst = burst}, 1, 200'000);
    double count = 0;
    double runs = 0;
    for (std::size_t at = 1; at < lost.size(); ++at) {
      count += lost[at] ? 1 : 0;
      runs += lost[at] && !lost[at - 1] ? 1 : 0;
    }
    EXPECT_NEAR(count / 200'000, 0.1, 0.005);
    EXPECT_NEAR(count / runs, burst == 1 ? 1 / 0.9 : burst, 0.1);
  }
}

TEST(Link, ASeedFixesTheLossesWhateverElseIsSet) {
  const std::vector<bool> lost = losses_of({.loss_percent = 20}, 7, 500);
  EXPECT_EQ(lost, losses_of({.loss_percent = 20, .jitter = 30ms, .duplicate_percent = 10}, 7, 500));
  EXPECT_NE(lost, losses_of({.loss_percent = 20}, 8, 500));
}

TEST(Link, AnOutageEndsEachInterval) {
  const std::vector<bool> lost =
      losses_of({.outage_interval = 100ms, .outage_duration = 30ms}, 1, 250);
  for (int packet = 0; packet < 250; ++packet) {
    EXPECT_EQ(lost[packet], packet % 100 >= 70) << packet;
  }
}

TEST(Link, JitterKeepsTheOrderAndReorderingDoesNot) {
  for (const double reorder : {0.0, 10.0}) {
    Link link({.delay = 20ms, .jitter = 5ms, .reorder_percent = reorder, .duplicate_percent = 5},
              1);
    int overtaken = 0;
    int doubled = 0;
    Time previous;
    for (Time now; now < Time(2s); now += 1ms) {
      const std::vector<Time> arrivals = link.cross(now);
      EXPECT_GE(arrivals.at(0), now + 20ms);
      EXPECT_LE(arrivals.at(0), now + 35ms);
      overtaken += arrivals[0] < previous ? 1 : 0;
      doubled += arrivals.size() == 2 ? 1 : 0;
      previous = arrivals[0];
    }
    EXPECT_NEAR(overtaken, 18 * reorder, 4 * reorder);
    EXPECT_NEAR(doubled, 100, 30);
  }
}

TEST(Link, RefusesImpossibleSettings) {
  EXPECT_THROW(Link({.loss_percent = 101}, 1), SettingError);
  EXPECT_THROW(Link({.outage_duration = 5ms}, 1), SettingError);
}

}  // namespace
}  // namespace triage::channel
