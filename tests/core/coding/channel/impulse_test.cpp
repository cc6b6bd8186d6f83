#include <gtest/gtest.h>

#include "core/coding/channel/link.hpp"

namespace triage::channel {
namespace {

using namespace std::chrono_literals;

TEST(Impulses, ABurstCostsItsLengthInPacketsAndOneMore) {
  // A packet takes a millisecond, and the line is always busy.
  for (const auto& [impulses, packets_a_burst, bursts] :
       std::vector<std::tuple<ImpulseSettings, double, double>>{
           {{.length = 8, .interval = 500}, 9, 2000},
           {{Impulses::kRein}, 1.1, 100'000},
           {{Impulses::kPein}, 6, 500}}) {
    Link link({.impulses = impulses, .kbit_per_second = 8000}, 1);
    int lost = 0;
    for (int packet = 0; packet < 1'000'000; ++packet) {
      lost += link.cross(Time(packet * 1ms), ByteCount(1000)).empty() ? 1 : 0;
    }
    EXPECT_NEAR(lost / bursts, packets_a_burst, packets_a_burst / 10);
  }
}

TEST(Impulses, PacketsQueueForTheLineUpToASecond) {
  Link link({.kbit_per_second = 80}, 1);
  for (int packet = 1; packet <= 11; ++packet) {
    EXPECT_EQ(link.cross(Time(), ByteCount(1000)), std::vector{Time(packet * 100ms)});
  }
  EXPECT_TRUE(link.cross(Time(), ByteCount(1000)).empty());
}

}  // namespace
}  // namespace triage::channel
