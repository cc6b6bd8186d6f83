// Concealing without reading the pictures that a transport says are whole.

#include "core/video/heal/spot_check.hpp"

#include <gtest/gtest.h>

#include "core/video/conceal/shared_budget.hpp"
#include "tests/support/damage.hpp"

namespace triage::heal {
namespace {

struct SpotChecked {
  test::Stream stream;
  int read = 0;
  conceal::ConcealStats stats;
};

SpotChecked conceal_with_word(const test::Stream& stream,
                              const std::function<bool(int)>& is_said_whole) {
  SpotCheckConcealer concealer;
  SpotChecked result;
  int index = 0;
  for (const video::TimedUnit& timed : stream) {
    const auto [reading, delivery, concealed] = concealer.process({timed}, is_said_whole(index++));
    result.read += reading == conceal::Reading::kMacroblocks ? 1 : 0;
    result.stream.insert(result.stream.end(), concealed.units.begin(), concealed.units.end());
  }
  result.stats = concealer.concealer().stats();
  return result;
}

TEST(SpotCheck, AHoleAfterUnreadPicturesIsFilledAboutAsWell) {
  for (const char* options : {"slices=4:bframes=0", "slices=4:bframes=2"}) {
    const test::Stream sent = test::encode({options, 90, 90, 600});
    EXPECT_EQ(conceal_with_word(sent, [](int) { return true; }).read, 1);
    const test::Stream lossy =
        test::lose(sent, [](int picture, int slice) { return picture == 40 && slice == 1; });
    const SpotChecked lazy = conceal_with_word(lossy, [](int picture) { return picture != 40; });
    EXPECT_EQ(lazy.read, 50);
    EXPECT_EQ(lazy.stats.pictures, 90U);
    const test::Decoded decoded = test::decode(lazy.stream);
    EXPECT_EQ(decoded.errors, "");
    const test::Decoded truth = test::decode(sent);
    EXPECT_LT(test::damage(decoded, truth),
              1.2 * test::damage(test::decode(test::conceal(lossy)), truth))
        << options;
  }
}

TEST(SpotCheck, ItFindsASourceWhoseHolesTheSenderDoesNotKnowOf) {
  const test::Stream lossy =
      test::lose(test::encode({"slices=4:bframes=0", 90, 90, 600}),
                 [](int picture, int slice) { return picture > 0 && slice == 2; });
  EXPECT_EQ(conceal_with_word(lossy, [](int) { return true; }).stats.mended_pictures, 18U);
}

TEST(SpotCheck, InAHurryItReadsOnlyAroundLossesAndTheStreamIsStillLegal) {
  for (const char* options : {"slices=4:bframes=0", "slices=4:bframes=2", "slices=4:cabac=0"}) {
    const test::Stream sent = test::encode({options, 60, 20, 600});
    const test::Stream lossy = test::lose(sent, [](int picture, int slice) {
      return picture == 10 || picture == 11 || ((picture == 20 || picture == 33) && slice == 1);
    });
    SpotCheckConcealer concealer;
    test::Stream stream;
    int read = 0;
    for (std::size_t index = 0; index < lossy.size(); ++index) {
      const bool is_short = index == 10 || count_slices(lossy[index].unit) < 4;
      const auto [reading, delivery, concealed] =
          concealer.process({.received = lossy[index],
                             .continuity = is_short ? conceal::Concealer::Continuity::kAfterLoss
                                                    : conceal::Concealer::Continuity::kUnknown,
                             .may_improve = is_short,
                             .is_hurried = true},
                            false);
      read += reading == conceal::Reading::kMacroblocks ? 1 : 0;
      stream.insert(stream.end(), concealed.units.begin(), concealed.units.end());
    }
    EXPECT_LE(read, 5) << options;
    EXPECT_EQ(concealer.concealer().stats().mended_pictures, 2U) << options;
    EXPECT_EQ(stream.size(), sent.size()) << options;
    EXPECT_EQ(test::decode(stream).errors, "") << options;
  }
}

TEST(SharedBudget, OnlyACrowdIsHeldToItsShare) {
  using namespace std::chrono_literals;
  const auto time_spent_by = [](int concealers) {
    conceal::SharedBudget budget(2);
    for (int count = 0; count < concealers; ++count) {
      budget.join();
    }
    Duration spent{};
    for (Time now; now < Time(10s); now += 1ms) {
      const Duration work = budget.is_spent(now) ? 0ms : 1ms;
      budget.spend(work);
      spent += work;
    }
    return std::chrono::round<std::chrono::seconds>(spent).count();
  };
  EXPECT_EQ(time_spent_by(8), 10);
  EXPECT_EQ(time_spent_by(9), 3);
}

}  // namespace
}  // namespace triage::heal
