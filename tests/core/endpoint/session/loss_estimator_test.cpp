#include <gtest/gtest.h>

#include "core/coding/channel/link.hpp"
#include "core/link/bond/loss_estimator.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// A receiver's tallies, of a thousand packets a second, reported ten times a second.
class Tallies : public testing::Test {
 protected:
  channel::LossModel after(Duration length, double percent, double burst = 1) {
    channel::Link link({percent, burst}, 1);
    for (const Time end = now_ + length; now_ < end; now_ += 1ms) {
      const bool is_lost = link.cross(now_).empty();
      tally_.runs += is_lost && !was_lost_ ? 1 : 0;
      tally_.lost += is_lost ? 1 : 0;
      was_lost_ = is_lost;
      if (++tally_.expected % 100 == 0) {
        estimator_.add(tally_, now_);
      }
    }
    return estimator_.model(now_);
  }

  LossEstimator estimator_{{0.05, 4}, Time()};
  wire::LossTally tally_;
  bool was_lost_ = false;
  Time now_;
};

TEST_F(Tallies, TheGuessHoldsAtFirstAndFadesOnACleanLink) {
  EXPECT_EQ(estimator_.model(now_).rate, 0.05);
  EXPECT_EQ(estimator_.model(now_).burst, 4);
  EXPECT_LT(after(3s, 0).rate, 0.0001);
  EXPECT_FALSE(estimator_.has_seen_loss());
}

TEST_F(Tallies, IndependentLossesAreNoBursts) {
  const channel::LossModel model = after(10s, 20);
  EXPECT_NEAR(model.rate, 0.2, 0.015);
  EXPECT_EQ(model.burst, 1);
}

TEST_F(Tallies, BurstsGetTheirLength) {
  const channel::LossModel model = after(10s, 10, 5);
  EXPECT_NEAR(model.rate, 0.1, 0.025);
  EXPECT_NEAR(model.burst, 5, 1);
}

// An average over its eight seconds of memory would give 2% and 9%.
TEST_F(Tallies, AStepEitherWayErasesThePast) {
  after(10s, 1);
  EXPECT_NEAR(after(1s, 10).rate, 0.1, 0.025);
  after(10s, 10);
  EXPECT_LT(after(1s, 1).rate, 0.025);
}

TEST_F(Tallies, TheyMayWrap) {
  tally_ = {0xffff'f000, 0xffff'ff80, 0xffff'ff90};
  EXPECT_NEAR(after(8s, 5).rate, 0.05, 0.01);
}

TEST_F(Tallies, ImpossibleOnesGiveAModelThatCanBePlannedFor) {
  estimator_.add({}, now_);
  estimator_.add({100, 1'000'000, 1}, now_ + 100ms);
  EXPECT_EQ(estimator_.model(now_ + 20s).rate, 0.9);
  EXPECT_EQ(estimator_.model(now_ + 20s).burst, 30);
}

}  // namespace
}  // namespace triage::transport
