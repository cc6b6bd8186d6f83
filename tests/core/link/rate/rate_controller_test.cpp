// The states of congestion control, on a link that is worked by hand.

#include "core/link/rate/rate_controller.hpp"

#include <gtest/gtest.h>

#include "core/rtp/stream/arrival_log.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// A source of 1 Mbit/s, and a link with no delay but that of its queue.
class Rig {
 public:
  void play(Duration length) {
    for (const Time end = now + length; now < end; now += 1ms) {
      controller.advance(now);
      waiting_ = (now - Time()) % 32ms == 0ms ? 4 : waiting_;
      for (; waiting_ > 0 && controller.update().next_send.value_or(Time::max()) <= now;
           --waiting_) {
        controller.note_sent({kSsrc, next_, now, kSize});
        queue.push_back(next_++);
      }
      serve();
      if (has_way_back && (now - Time()) % 20ms == 0ms && log_.next_report()) {
        controller.hear({.has_tally = false, .arrivals = log_.take_report(kSsrc, now)}, now);
      }
    }
  }
  RateState state() const { return controller.update().state; }

  RateTuning tuning;
  RateController controller{tuning};
  Time now;
  Duration packet_time = 2ms;
  bool has_way_back = true;
  std::deque<std::uint16_t> queue;

 private:
  static constexpr std::uint32_t kSsrc = 1;
  static constexpr ByteCount kSize{1000};

  void serve() {
    if (!queue.empty() && served_ >= packet_time) {
      log_.note({.sequence = queue.front(), .ssrc = kSsrc}, kSsrc, kSize, now);
      queue.pop_front();
      served_ = {};
    }
    served_ += queue.empty() ? 0ms : 1ms;
  }

  ArrivalLog log_;
  int waiting_ = 0;
  std::uint16_t next_ = 0;
  Duration served_{};
};

TEST(RateController, LimitsOnlyWhileTheLinkIsNarrow) {
  Rig rig;
  rig.play(2s);
  EXPECT_EQ(rig.state(), RateState::kUnlimited);
  rig.packet_time = 20ms;
  rig.play(3s);
  EXPECT_EQ(rig.state(), RateState::kLimited);
  EXPECT_NEAR(rig.controller.update().capacity.value_or(0), 50'000, 2500);
  EXPECT_LE(rig.queue.size(), 4);
  rig.packet_time = 2ms;
  rig.play(RateController::kLimitsOutlast + 2s);
  EXPECT_EQ(rig.state(), RateState::kUnlimited);
}

TEST(RateController, PutsLittleIntoALinkThatHasStalled) {
  Rig rig;
  rig.play(2s);
  rig.packet_time = 1h;
  rig.play(500ms);
  EXPECT_EQ(rig.state(), RateState::kStalled);
  EXPECT_LE(rig.queue.size(), 12);  // three pictures
  rig.packet_time = 2ms;
  rig.play(100ms);
  EXPECT_EQ(rig.state(), RateState::kLimited);
}

TEST(RateController, FallsToATrickleWithoutFeedbackAndComesBackWithIt) {
  Rig rig;
  rig.play(2s);
  rig.has_way_back = false;
  rig.play(2s);
  EXPECT_EQ(rig.state(), RateState::kSilent);
  EXPECT_EQ(rig.controller.update().capacity, 50 * kBytesAKilobit);
  rig.has_way_back = true;
  rig.play(100ms);
  EXPECT_GT(rig.controller.update().capacity, 1000 * kBytesAKilobit);
}

TEST(RateController, TakesItsOwnHoldUpForNoStall) {
  Rig rig;
  rig.play(2017ms);  // a picture has just left
  rig.controller.advance(rig.now + 1s);
  EXPECT_EQ(rig.state(), RateState::kUnlimited);
  rig.controller.advance(rig.now + 1s + RateController::kTimeToRead);
  EXPECT_GE(rig.state(), RateState::kStalled);
}

}  // namespace
}  // namespace triage::transport
