#include <gtest/gtest.h>

#include <cmath>

#include "core/rtp/budget/budget.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr ByteCount kPicture(5000);  // 125,000 bytes a second
constexpr Duration kInterval = 40ms;

class SteadyBudget : public testing::Test {
 protected:
  // Sends each picture whole. `repair` then has its turn.
  void stream(
      Duration length, const std::function<void()>& repair = [] {}) {
    for (const Time end = now_ + length; now_ < end; now_ += kInterval) {
      budget_.earn(kPicture, kInterval, now_);
      budget_.charge(kPicture, now_);
      repair();
      budget_.limit_savings();
    }
  }

  ByteCount spend_all_for(Duration length) {
    ByteCount spent;
    stream(length, [&] {
      spent += budget_.savings();
      budget_.spend(budget_.savings(), now_);
    });
    return spent;
  }

  void set(double overhead, int cap = 0) { budget_.configure({overhead, cap, ByteCount(1200)}); }

  Budget budget_;
  Time now_;
};

TEST_F(SteadyBudget, RepairGetsTheOverheadOfThePlainStream) {
  set(20);
  EXPECT_NEAR(spend_all_for(10s).real(), 250'000, 1);
  EXPECT_NEAR(budget_.plain_rate(), 125'000, 1);
  EXPECT_FALSE(budget_.is_short());
}

TEST_F(SteadyBudget, SavingsStopAtAShortSpellOfTheStream) {
  set(20);
  stream(10s);
  EXPECT_NEAR(budget_.savings().real(), 0.17 * 125'000, 1);
  budget_.configure({20, 0, ByteCount(1200), 200ms});
  stream(1s);
  EXPECT_NEAR(budget_.savings().real(), 0.2 * 25'000, 1);
}

TEST_F(SteadyBudget, TheCapBindsBeforeTheOverheadDoes) {
  set(100, 1200);
  const double kbit_per_second = 1000 + spend_all_for(10s).real() / 1250;
  EXPECT_LE(kbit_per_second, 1200);
  EXPECT_GT(kbit_per_second, 1100);
  EXPECT_FALSE(budget_.is_short());
  set(100, 900);
  EXPECT_TRUE(budget_.is_short());
}

TEST_F(SteadyBudget, AtMostASecondOfDebtIsRemembered) {
  set(-50);
  stream(60s);
  EXPECT_EQ(budget_.savings(), ByteCount());
  set(100);
  stream(900ms);
  EXPECT_EQ(budget_.savings(), ByteCount());
  stream(200ms);
  EXPECT_GT(budget_.savings(), ByteCount());
}

// Each picture offers 500 bytes of repair at each of four worths, and earns 250 for each 5%.
TEST_F(SteadyBudget, ThePriceIsWhereDemandMeetsIncome) {
  const auto price_at = [&](double overhead) {
    set(overhead);
    stream(30s, [&] {
      for (const allocate::Price worth : {1.0, 10.0, 100.0, 1000.0}) {
        budget_.pricer().record({worth, ByteCount(500)});
      }
    });
    return budget_.price();
  };
  EXPECT_NEAR(std::log10(price_at(13)), 2, 0.2);
  EXPECT_NEAR(std::log10(price_at(23)), 1, 0.2);
  EXPECT_EQ(price_at(60), 0);
}

TEST_F(SteadyBudget, NoSliceIsPricedOutBeforeAGopHasPassed) {
  set(0);
  const auto ask = [&] { budget_.pricer().record({10, ByteCount(500)}); };
  stream(1s, ask);
  EXPECT_EQ(budget_.discard_price(), 0);
  stream(1s, ask);
  EXPECT_GT(budget_.discard_price(), 0);
}

}  // namespace
}  // namespace triage::transport
