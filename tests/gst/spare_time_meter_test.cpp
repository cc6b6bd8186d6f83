#include "gst/timing/spare_time_meter.hpp"

#include <gtest/gtest.h>

namespace triage::gst {
namespace {

using namespace std::chrono_literals;

class SpareTimeMeterTest : public testing::Test {
 protected:
  static constexpr int kNever = 2000;

  SpareTimeMeterTest() { pass_picture({}); }

  bool pass_picture(Duration cost) {
    busy_ += cost;
    return meter_.note_picture(40ms);
  }

  // How many pictures of 40 ms pass before the meter changes its mind.
  int pictures_until_change(Duration cost) {
    int count = 1;
    while (count < kNever && !pass_picture(cost)) {
      ++count;
    }
    return count;
  }

  Duration busy_ = 5s;  // spent on starting
  SpareTimeMeter meter_{[this] { return busy_; }};
};

TEST_F(SpareTimeMeterTest, CopiesWaitUntilTheThreadHasShownThatItHasRoom) {
  EXPECT_FALSE(meter_.has_spare_time());
  EXPECT_EQ(pictures_until_change(20ms), kNever);
}

TEST_F(SpareTimeMeterTest, OneCostlyKeyframeChangesNothing) {
  ASSERT_LE(pictures_until_change(10ms), 80);
  EXPECT_FALSE(pass_picture(90ms));
  EXPECT_EQ(pictures_until_change(20ms), kNever);
  EXPECT_TRUE(meter_.has_spare_time());
}

TEST_F(SpareTimeMeterTest, ABusyThreadGoesWithoutCopiesUntilItHasRoomForThem) {
  ASSERT_LE(pictures_until_change(10ms), 80);
  EXPECT_LE(pictures_until_change(45ms), 25);
  EXPECT_FALSE(meter_.has_spare_time());
  EXPECT_EQ(pictures_until_change(20ms), kNever);
  EXPECT_LE(pictures_until_change(10ms), 160);
  EXPECT_TRUE(meter_.has_spare_time());
}

TEST_F(SpareTimeMeterTest, ANewStreamMustShowItsRoomAgain) {
  const int first_wait = pictures_until_change(10ms);
  ASSERT_TRUE(meter_.has_spare_time());
  meter_.reset();
  EXPECT_FALSE(meter_.has_spare_time());
  EXPECT_FALSE(pass_picture(5s));  // spent on starting again
  EXPECT_EQ(pictures_until_change(10ms), first_wait);
}

TEST_F(SpareTimeMeterTest, TheCountOfAnotherThreadIsNoSignOfRoom) {
  busy_ = {};
  EXPECT_EQ(pictures_until_change(20ms), kNever);
}

}  // namespace
}  // namespace triage::gst
