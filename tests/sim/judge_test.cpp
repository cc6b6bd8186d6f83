#include "sim/judge.hpp"

#include <gtest/gtest.h>

#include "sim/source.hpp"

namespace triage::sim {
namespace {

using namespace std::chrono_literals;

// Three pictures of three slices, made 100 ms apart, and due 220 ms later.
class Judging : public testing::Test {
 protected:
  Judging() {
    ModelEncoder encoder({.keyframe_factor = 1, .fixed_slices = {100, 100, 100}}, 1);
    for (int index = 0; index < 3; ++index) {
      made_.push_back(encoder.encode().units);
      judge_.note_made({.units = made_.back(), .presentation = Time(index * 100ms)});
    }
  }

  const Fate* release(std::vector<Bytes> units, Duration time, bool is_late = false) {
    return judge_.note_released({.units = std::move(units), .is_late = is_late}, Time(time));
  }

  Judge judge_{{200ms, 20ms}};
  std::vector<std::vector<Bytes>> made_;
};

TEST_F(Judging, APictureIsHarmedIfItIsLateOrNeverComes) {
  EXPECT_FALSE(release(made_[0], 220ms + kGrace)->is_harmed());
  EXPECT_TRUE(release(made_[1], 321ms + kGrace)->is_harmed());
  EXPECT_DOUBLE_EQ(judge_.video().harmed_share(), 2.0 / 3);
  EXPECT_DOUBLE_EQ(judge_.video().late_share(), 2.0 / 3);
  EXPECT_EQ(judge_.video().longest_delay(), 201ms + kGrace);
  EXPECT_TRUE(judge_.faults().empty());
}

TEST_F(Judging, APictureWithAHoleIsHarmedWhateverTheReceiverSays) {
  EXPECT_TRUE(release({made_[0][0], made_[0][2]}, 30ms)->is_harmed());
  EXPECT_EQ(judge_.video().late_share({0, 0.05}), 0);
  const Fate* healed = release(made_[0], 400ms, true);
  EXPECT_TRUE(healed->is_healed);
  EXPECT_TRUE(healed->is_harmed());
  EXPECT_TRUE(judge_.faults().empty());
}

TEST_F(Judging, ChangedMixedRepeatedAndReorderedPicturesAreFaults) {
  std::vector<Bytes> changed = made_[0];
  changed[1].back() ^= 1;
  release(changed, 30ms);
  release({made_[0][1], made_[0][0]}, 30ms);
  release({made_[0][0], made_[1][1]}, 130ms);
  EXPECT_EQ(judge_.faults().size(), 3U);
  release(made_[2], 230ms);
  release(made_[2], 230ms);
  release(made_[1], 230ms);
  EXPECT_EQ(judge_.faults().size(), 5U);
  judge_.start_over();
  release(made_[2], 500ms);
  EXPECT_EQ(judge_.faults().size(), 5U);
  EXPECT_EQ(judge_.video().unharmed(), 1U);
}

TEST_F(Judging, FramesAreJudgedAlike) {
  transport::TrackFrame frame = {kSoundTrack, opus_format(), stamped_bytes(Time(), 40), Time()};
  judge_.note_made(frame);
  EXPECT_EQ(judge_.note_released({frame, true}, Time(30ms)), nullptr);
  EXPECT_FALSE(judge_.note_released({frame}, Time(30ms))->is_harmed());
  frame.bytes.pop_back();
  EXPECT_EQ(judge_.note_released({frame}, Time(50ms)), nullptr);
  EXPECT_EQ(judge_.faults().size(), 1U);
}

TEST(Loop, ADeadlineThatNeverMovesIsAnError) {
  Loop loop;
  loop.add({[] { return Time(1s); }, [] {}});
  loop.run_before(Time(1s));
  EXPECT_THROW(loop.run_until(Time(1s)), std::runtime_error);
}

}  // namespace
}  // namespace triage::sim
