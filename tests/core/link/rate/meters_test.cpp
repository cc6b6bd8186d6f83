// The parts of congestion control, each fed by hand.

#include <gtest/gtest.h>

#include "core/base/random.hpp"
#include "core/link/rate/capacity_meter.hpp"
#include "core/link/rate/fair_share.hpp"
#include "core/link/rate/jitter_meter.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

const RateTuning kTuning;
constexpr ByteCount kPacket(1000);
constexpr ByteRate kNoBound = 1e9;

// The second of two packets that left together, on a link that takes `time` over each.
Service second_of_pair(Duration time, Duration queue = {}) {
  return {.size = kPacket, .delay = queue + 2 * time, .gap = time};
}

void add_pairs(CapacityMeter& meter, int count, Duration time, Duration queue = {}) {
  for (int index = 0; index < count; ++index) {
    meter.add(second_of_pair(time, queue), {}, kNoBound);
  }
}

TEST(CapacityMeter, MeasuresTheLinkByThePacketsThatQueue) {
  CapacityMeter meter(kTuning);
  EXPECT_FALSE(meter.is_known());
  add_pairs(meter, 10, 4ms);
  EXPECT_NEAR(meter.rate(), 250'000, 1);
}

TEST(CapacityMeter, ShowsACollapseWithinAFewPacketsAndKeepsTheUsualRate) {
  CapacityMeter meter(kTuning);
  add_pairs(meter, 1000, 2ms);
  add_pairs(meter, 6, 30ms, 100ms);
  EXPECT_LT(meter.rate(), 100'000);
  EXPECT_GT(meter.usual_rate(), 400'000);
}

TEST(CapacityMeter, TakesAnOutageForNoRate) {
  CapacityMeter meter(kTuning);
  add_pairs(meter, 1000, 2ms);
  add_pairs(meter, 1, 3s);
  add_pairs(meter, 50, 2ms);
  EXPECT_GT(meter.rate(), 350'000);
}

TEST(CapacityMeter, IsRaisedAndNeverLoweredByPacketsOnAnIdleLink) {
  CapacityMeter meter(kTuning);
  add_pairs(meter, 100, 20ms);
  for (const Duration delay : {80ms, 0ms}) {
    for (int index = 0; index < 100; ++index) {
      meter.add({kPacket, delay, 100ms, 100ms}, {}, 200'000);
    }
    EXPECT_NEAR(meter.rate(), delay > 0ms ? 50'000 : 200'000, 1000);
  }
}

// Packets leave every 10 ms, and take 2 ms on the line.
Duration jitter_of(const std::function<Duration(int)>& delay_of) {
  JitterMeter meter(kTuning);
  Delivery previous;
  for (int index = 1; index < 500; ++index) {
    Delivery packet = {{.sent = Time(index * 10ms), .size = kPacket}};
    packet.arrival = std::max(packet.sent + delay_of(index), previous.arrival) + 2ms;
    meter.add(Service::of(packet, previous), 2ms);
    previous = packet;
  }
  return meter.jitter();
}

TEST(JitterMeter, TellsJitterFromAQueue) {
  Random random(1);
  EXPECT_GT(jitter_of([&](int) { return from_seconds(0.1 * random.uniform()); }), 60ms);
  EXPECT_EQ(jitter_of([](int) { return 0ms; }), 0ms);
  EXPECT_LT(jitter_of([](int index) { return index * 500us; }), 1ms);
}

TEST(DelayMeter, SplitsTheQueueFromTheBaseDelayAndTheClocksOffset) {
  DelayMeter meter;
  constexpr Duration kOffset = 1h;
  Time now;
  for (; now < Time(1s); now += 10ms) {
    meter.add(kOffset + 20ms, 1s, now);
  }
  for (; now < Time(1300ms); now += 10ms) {
    EXPECT_NEAR(to_seconds(meter.add(kOffset + 80ms, 1s, now)), 0.06, 0.001);
  }
  EXPECT_NEAR(to_seconds(meter.standing(200ms)), 0.06, 0.001);
  EXPECT_EQ(meter.standing(500ms), 0ms);
}

// A flow that sends a pair every 20 ms, which is 40% of a link that takes 4 ms over a packet.
class Sharer {
 public:
  void play(Duration length, const std::function<Duration(Duration)>& queue_after) {
    for (const Time start = now_; now_ < start + length; now_ += 20ms) {
      for (const Duration line : {4ms, 8ms}) {
        Delivery packet = {{.sent = now_, .size = kPacket}, Delivery::Fate::kArrived};
        packet.arrival = now_ + delay.add(queue_after(now_ - start) + line, 10s, now_);
        share.add(Service::of(packet, previous_), {});
        share.add(previous_ = packet);
      }
      share.review(delay, 50ms, now_);
    }
  }

  DelayMeter delay;
  FairShare share{kTuning, {}};

 private:
  Time now_;
  Delivery previous_;
};

Duration no_queue(Duration /*time*/) {
  return {};
}

TEST(FairShare, TakesAStepInTheDelayForANewRoute) {
  Sharer flow;
  flow.play(1s, no_queue);
  flow.play(1s, [](Duration) { return 70ms; });
  EXPECT_EQ(flow.share.state(), FairShare::State::kAlone);
  EXPECT_LT(flow.delay.standing(200ms), 5ms);
}

TEST(FairShare, CutsItsRateInAQueueThatOthersFillAndCompetesIfThatIsInVain) {
  Sharer flow;
  flow.play(1s, no_queue);
  flow.play(1500ms, [](Duration time) { return time / 20; });
  EXPECT_EQ(flow.share.state(), FairShare::State::kSharing);
  EXPECT_LT(flow.share.rate(), 90'000);
  flow.play(4s, [](Duration time) { return 75ms + time / 20; });
  EXPECT_EQ(flow.share.state(), FairShare::State::kCompeting);
  EXPECT_NEAR(flow.share.rate().value_or(0), 125'000, 1000);
  flow.play(7s, no_queue);
  EXPECT_EQ(flow.share.state(), FairShare::State::kAlone);
}

}  // namespace
}  // namespace triage::transport
