#include "core/video/heal/healing_decoder.hpp"

#include <gtest/gtest.h>

#include "core/video/heal/healing_pace.hpp"
#include "tests/support/damage.hpp"
#include "tests/support/late_link.hpp"

namespace triage::test {
namespace {

using namespace std::chrono_literals;
using heal::Delivery;

const Stream& three_slices() {
  static const Stream stream = encode({"slices=3:scenecut=0", 70, 50, 300, {176, 144}});
  return stream;
}

// Plays a stream in which each picture is one packet, and one picture lacks its middle slice.
class Player {
 public:
  explicit Player(const Stream& stream = three_slices(), Duration heal = 500ms)
      : decoder(heal), stream_(stream) {}

  Delivery whole(int index) const {
    return {.received = stream_[index], .packets = PacketRange{1, index, index + 1}};
  }
  Delivery harmed(int index) const {
    Delivery delivery = whole(index);
    delivery.received.unit.nals.erase(delivery.received.unit.nals.end() - 2);
    delivery.may_improve = true;
    return delivery;
  }

  void play(Delivery delivery, int steps = 1000) {
    delivery.findings =
        heal::Findings::of(concealer_.process(delivery.received, delivery.continuity));
    decoder.add(std::make_shared<const Delivery>(std::move(delivery)), next_++);
    for (int step = 0; step < steps; ++step) {
      decoder.heal_step();
    }
    for (heal::LabelledFrame& frame : decoder.decode()) {
      shown.frames.push_back(std::move(frame.frame));
    }
  }
  void play_until(int end, int steps = 1000) {
    while (next_ < end) {
      play(whole(next_), steps);
    }
  }
  void play_with_loss_at(int lost, int end) {
    play_until(lost);
    play(harmed(lost));
    play_until(end);
  }
  // The indices of the frames that differ from the loss-free ones.
  std::vector<int> wrong_frames() const {
    const std::vector<std::uint32_t> clean = checksums(decode(stream_));
    const std::vector<std::uint32_t> sums = checksums(shown);
    std::vector<int> wrong;
    for (int index = 0; index < std::ssize(sums); ++index) {
      if (sums[index] != clean[index]) {
        wrong.push_back(index);
      }
    }
    return wrong;
  }

  heal::HealingDecoder decoder;
  Decoded shown;

 private:
  const Stream& stream_;
  conceal::Concealer concealer_;
  int next_ = 0;
};

TEST(HealingDecoder, EndsAnErrorAtThePictureAfterTheRepairAndLeavesShownFramesAlone) {
  Player player;
  player.play_with_loss_at(10, 14);
  const std::vector<std::uint32_t> before = checksums(player.shown);
  player.decoder.add_late(player.whole(10));
  player.play_until(40);
  EXPECT_EQ(player.wrong_frames(), (std::vector{10, 11, 12, 13}));
  const std::vector<std::uint32_t> after = checksums(player.shown);
  EXPECT_TRUE(std::ranges::equal(before, std::span(after).first(before.size())));
  EXPECT_EQ(player.decoder.stats().replayed_pictures, 4);
}

TEST(HealingDecoder, MergesRepairsThatComeTogether) {
  Player player;
  player.play_with_loss_at(10, 12);
  player.play_with_loss_at(12, 15);
  player.decoder.add_late(player.whole(12));
  player.decoder.add_late(player.whole(10));
  player.play_until(20);
  EXPECT_EQ(player.wrong_frames().back(), 14);
  EXPECT_EQ(player.decoder.stats().heals, 1);
}

TEST(HealingDecoder, UsesLateDataThatOvertookItsPicture) {
  Player player;
  player.play_until(8);
  player.decoder.add_late(player.whole(10));
  player.play_with_loss_at(10, 20);
  EXPECT_TRUE(player.wrong_frames().empty());
  EXPECT_EQ(player.decoder.stats().replayed_pictures, 0);
}

TEST(HealingDecoder, CountsAndDropsLateDataThatIsOfNoUse) {
  const auto expect_dropped = [](const char* name, int lost, int end, auto spoil) {
    Player player;
    player.play_with_loss_at(lost, end);
    Delivery late = player.whole(lost);
    spoil(late, player);
    player.decoder.add_late(late);
    player.play_until(end + 3);
    EXPECT_EQ(player.decoder.stats().dropped_late_pictures, 1) << name;
    EXPECT_EQ(player.decoder.stats().heals, 0) << name;
    EXPECT_EQ(std::ssize(player.shown.frames), end + 3) << name;
  };
  const auto as_it_is = [](Delivery&, Player&) {};
  expect_dropped("too old", 10, 40, as_it_is);
  expect_dropped("before a keyframe", 48, 52, as_it_is);
  expect_dropped("repeated", 10, 14, [](Delivery& late, Player& of) { late = of.harmed(10); });
  expect_dropped("of an earlier run", 10, 14,
                 [](Delivery& late, Player&) { late.packets->run = 0; });
  expect_dropped("damaged", 10, 14, [](Delivery& late, Player&) {
    late.received.unit.nals = {{0x41, 0, 0, 3}};
  });
}

TEST(HealingDecoder, DropsLateDataFromBeforeAChangeOfSize) {
  Stream stream(three_slices().begin(), three_slices().begin() + 12);
  for (video::TimedUnit timed : encode({"slices=3", 8, 50, 300, {160, 96}})) {
    *timed.timing.pts += 12 * kFrameDuration;
    stream.push_back(timed);
  }
  Player player(stream);
  player.play_with_loss_at(10, 12);
  player.play_with_loss_at(12, 14);
  player.decoder.add_late(player.whole(10));
  player.decoder.add_late(player.whole(12));
  player.play_until(20);
  EXPECT_EQ(player.decoder.stats().dropped_late_pictures, 1);
  EXPECT_EQ(player.wrong_frames(), (std::vector{10, 11, 12, 13}));
}

TEST(HealingDecoder, GivesUpWhereItCannotCatchUpAndPlaysOn) {
  Player player;
  player.play_with_loss_at(10, 14);
  player.decoder.add_late(player.whole(10));
  player.play_until(15, 2);
  player.play_until(40, 0);
  EXPECT_EQ(player.decoder.stats().abandoned_heals, 1);
  EXPECT_EQ(player.decoder.steps_left(), 0);
  EXPECT_EQ(player.shown.frames.size(), 40);
}

TEST(HealingDecoder, DecodesNothingAgainForAPictureThatNoOtherPredictsFrom) {
  const Stream stream = encode({"slices=3:bframes=1:b-adapt=0", 20, 50, 300, {176, 144}});
  ASSERT_EQ(h264::nal_ref_idc(stream[10].unit.nals.back()), 0);
  Player player(stream);
  player.play_with_loss_at(10, 14);
  player.decoder.add_late(player.whole(10));
  EXPECT_EQ(player.decoder.stats().late_pictures, 1);
  EXPECT_EQ(player.decoder.steps_left(), 0);
}

TEST(HealingDecoder, DecodesAgainOnlyTheSlicesThatTheErrorHasReached) {
  const Stream stream = encode({"slice-max-mbs=20:scenecut=0", 20, 50, 800, {320, 480}});
  Player player(stream);
  player.play_with_loss_at(10, 14);
  player.decoder.add_late(player.whole(10));
  player.play_until(20);
  EXPECT_EQ(player.wrong_frames(), (std::vector{10, 11, 12, 13}));
  EXPECT_GT(player.decoder.stats().spared_slices, 3 * 30 / 2);
}

TEST(HealingDecoder, ShowsEachPictureOnceAndInOrder) {
  for (const char* options : {"slices=3", "bframes=2:b-adapt=0", "slices=2:bframes=3:b-adapt=0"}) {
    const Stream stream = encode({options, 90, 40, 300, {176, 144}});
    for (int seed = 1; seed <= 8; ++seed) {
      const Healed healed =
          receive_and_heal(stream, delay_in_spells(to_packets(stream, ByteCount(700)), seed));
      EXPECT_NEAR(healed.frames.size(), stream.size(), 2) << options << seed;
      EXPECT_EQ(std::ranges::adjacent_find(healed.frames, std::greater_equal(), &HealedFrame::pts),
                healed.frames.end())
          << options << seed;
    }
  }
}

TEST(HealingPace, NeverPlansWorkPastADeadline) {
  heal::HealingPace pace;
  pace.note_decode(8ms);
  pace.note_step(8ms);
  EXPECT_TRUE(pace.can_finish(3, 33ms));
  EXPECT_FALSE(pace.can_finish(4, 33ms));
  EXPECT_TRUE(pace.can_step(16ms, 0ms));
  EXPECT_FALSE(pace.can_step(24ms, 0ms));
  // Where pictures are late already, it takes only time that it has to spare.
  pace.note_idle(0ms);
  EXPECT_FALSE(pace.can_step(8ms, -1s));
  for (int picture = 0; picture < 10; ++picture) {
    pace.note_idle(25ms);
  }
  EXPECT_TRUE(pace.can_step(8ms, -1s));
  EXPECT_FALSE(pace.can_step(16ms, -1s));
}

}  // namespace
}  // namespace triage::test
