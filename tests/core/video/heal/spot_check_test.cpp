// Concealing without reading the pictures that a transport says are whole.

#include "core/video/heal/spot_check.hpp"

#include <gtest/gtest.h>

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

}  // namespace
}  // namespace triage::heal
