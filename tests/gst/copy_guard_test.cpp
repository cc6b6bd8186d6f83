#include "gst/support/copy_guard.hpp"

#include <gtest/gtest.h>

namespace triage::gst {
namespace {

using namespace std::chrono_literals;

class CopyGuardTest : public testing::Test {
 protected:
  static constexpr int kNever = 2000;

  CopyGuardTest() { guard_.note(busy_, 40ms); }

  // How many pictures of 40 ms pass before the guard changes its mind.
  int pictures_until_change(Duration cost) {
    int count = 1;
    while (count < kNever && !guard_.note(busy_ += cost, 40ms)) {
      ++count;
    }
    return count;
  }

  Duration busy_ = 5s;  // spent on starting
  CopyGuard guard_;
};

TEST_F(CopyGuardTest, CopiesWaitUntilTheThreadHasShownThatItHasRoom) {
  EXPECT_FALSE(guard_.has_spare_time());
  EXPECT_EQ(pictures_until_change(20ms), kNever);
}

TEST_F(CopyGuardTest, OneCostlyKeyframeChangesNothing) {
  ASSERT_LE(pictures_until_change(10ms), 75);
  EXPECT_FALSE(guard_.note(busy_ += 90ms, 40ms));
  EXPECT_EQ(pictures_until_change(20ms), kNever);
  EXPECT_TRUE(guard_.has_spare_time());
}

TEST_F(CopyGuardTest, ABusyThreadGoesWithoutCopiesUntilItHasRoomForThem) {
  ASSERT_LE(pictures_until_change(10ms), 75);
  EXPECT_EQ(pictures_until_change(45ms), 4);
  EXPECT_FALSE(guard_.has_spare_time());
  EXPECT_EQ(pictures_until_change(20ms), kNever);
  EXPECT_LE(pictures_until_change(10ms), 150);
  EXPECT_TRUE(guard_.has_spare_time());
}

}  // namespace
}  // namespace triage::gst
