#include <gtest/gtest.h>

#include "tests/support/damage.hpp"
#include "tests/support/h265_streams.hpp"
#include "tests/support/late_link.hpp"

namespace triage::test {
namespace {

TEST(H265Healing, EachPictureIsExactOnceEveryPacketHasCome) {
  for (const auto& [name, stream] : varied_h265_streams()) {
    expect_exact(name, stream, 5);
  }
}

TEST(H265Healing, ItHoldsFarFromAnyKeyframe) {
  for (const char* options : {"ref=2", "bframes=3:temporal-mvp=0"}) {
    const int frames = options[0] == 'r' ? 280 : 700;
    expect_exact(options, encode_h265({options, frames, 1000, 60, {128, 96}}), 1);
  }
}

TEST(H265Healing, ItHoldsWhenTheWorkIsSpreadOverPictures) {
  for (const char* options : {"ref=2", "bframes=2:open-gop=1"}) {
    expect_exact(options, encode_h265({options, 120, 40, 200, {200, 136}}), 4, 6);
  }
}

TEST(H265Healing, ItSaysWhenMotionReachesBackTooFar) {
  const Tally tally = heal_over_seeds(encode_h265({"", 680, 1000, 30, {64, 64}}), 1);
  EXPECT_NE(tally.obstacle.value_or("").find("temporal motion"), std::string_view::npos);
}

// What triagedec shows of a stream in which one picture has lost its last third, or all but its
// header.
Decoded shown_after_a_cut(Stream stream, int picture, bool keeps_head) {
  Bytes& slice = stream[picture].unit.nals.back();
  slice.resize(keeps_head ? slice.size() * 2 / 3 : 12);
  slice.front() |= video::kForbiddenZeroBit;
  heal::HealingDecoder decoder(kDefaultHeal);
  for (const video::TimedUnit& timed : stream) {
    decoder.add(std::make_shared<heal::Delivery>(heal::Delivery{timed}), 0);
  }
  Decoded shown;
  for (heal::LabelledFrame& labelled : decoder.finish()) {
    labelled.frame->pts = labelled.label.pts->time_since_epoch().count();
    shown.frames.push_back(std::move(labelled.frame));
  }
  return shown;
}

TEST(H265Healing, TheDecoderKeepsTheHeadOfAnySliceAndConcealsTheRestByThePixels) {
  const Stream stream = encode_h265({"wpp=0:temporal-mvp=0", 40, 40, 600});
  const Decoded clean = decode(stream);
  double by_slices = 0;
  double by_pixels = 0;
  double with_head = 0;
  for (int cut = 5; cut < 39; cut += 3) {
    by_slices += damage(
        decode(conceal(lose(stream, [=](int picture, int) { return picture == cut; }))), clean);
    by_pixels += damage(shown_after_a_cut(stream, cut, false), clean);
    with_head += damage(shown_after_a_cut(stream, cut, true), clean);
  }
  EXPECT_LT(by_pixels, 0.7 * by_slices);
  EXPECT_LT(with_head, 0.6 * by_pixels);
}

}  // namespace
}  // namespace triage::test
