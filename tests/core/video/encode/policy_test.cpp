// The encoding policy, with a model of an encoder and an offer that the test chooses.

#include <gtest/gtest.h>

#include <cmath>

#include "core/video/encode/encoding_policy.hpp"
#include "core/video/nal/sei.hpp"
#include "tests/support/media.hpp"
#include "tools/media/coded_file.hpp"

namespace triage::encode {
namespace {

using namespace std::chrono_literals;

constexpr PictureSize kHd = {1280, 720};
constexpr Duration kFrame{33'333'333};

class ModelRun {
 public:
  explicit ModelRun(const Source& source = {kHd}) : policy(source) { policy.set_presets(2); }

  void limit_to(double kbit_per_second) {
    offer.lasting_kbit_per_second = kbit_per_second;
    offer.target_kbit_per_second = static_cast<int>(kbit_per_second);
  }

  // Returns the plans of the pictures that were encoded.
  std::vector<Plan> play(Duration length, Duration interval = kFrame) {
    std::vector<Plan> plans;
    for (const Time end = now_ + length - interval / 2; now_ < end; now_ += interval) {
      const std::optional<Plan> plan =
          policy.plan(now_, wishes, [this](const LinkRequest&) { return offer; });
      if (plan) {
        plans.push_back(*plan);
        encode(*plan);
      }
    }
    return plans;
  }

  PictureSize size() const { return policy.status().size; }

  EncodingPolicy policy;
  Wishes wishes = {3000};
  LinkOffer offer = {.latency = 300ms, .asks_for_keyframes = true};
  Duration cost_at_720p{};  // with the best preset; the next takes a third less
  Duration longest_delay{};

 private:
  // As x264 has it on a moving scene: quantiser 40 at 720p and 400 kbit/s.
  void encode(const Plan& plan) {
    const double area = plan.format.size.area() / kHd.area();
    const double qp = 40 - 5.7 * std::log2(plan.kbit_per_second / 400.0) + 4.2 * std::log2(area);
    policy.note_coded({qp, ByteCount(plan.kbit_per_second * 125 / 30), plan.is_keyframe});
    const Duration cost =
        from_seconds(to_seconds(cost_at_720p) * area * (plan.format.preset > 0 ? 0.67 : 1));
    policy.note_cost(cost);
    longest_delay = std::max(longest_delay, free_at_ - now_);
    free_at_ = std::max(free_at_, now_) + cost;
  }

  Time now_;
  Time free_at_;
};

std::ptrdiff_t keyframes_in(const std::vector<Plan>& plans) {
  return std::ranges::count(plans, true, &Plan::is_keyframe);
}

TEST(EncodingPolicy, ALinkWithRoomGetsTheSourceAndOneKeyframe) {
  ModelRun run;
  const std::vector<Plan> plans = run.play(60s);
  EXPECT_EQ(plans.size(), 1800U);
  EXPECT_EQ(keyframes_in(plans), 1);
  EXPECT_EQ(plans.back().kbit_per_second, 3000);
  EXPECT_EQ(plans.back().format, (Format{kHd, kFrame, 0, ByteCount(1150)}));
  EXPECT_EQ(plans.back().buffer, 200ms);
  EXPECT_EQ(run.policy.status().reason, Reason::kSource);
  run.policy.request_keyframe();
  EXPECT_EQ(keyframes_in(run.play(10s)), 1);
}

TEST(EncodingPolicy, AFallCostsOneKeyframeAndSoDoesTheReturn) {
  ModelRun run;
  run.play(5s);
  run.limit_to(250);
  EXPECT_EQ(keyframes_in(run.play(1s)), 1);
  EXPECT_LE(run.size().height, 360);
  EXPECT_EQ(run.policy.size_to_restore(), kHd);
  EXPECT_EQ(run.policy.status().reason, Reason::kLink);
  EXPECT_EQ(keyframes_in(run.play(30s)), 0);
  run.limit_to(3500);
  EXPECT_EQ(keyframes_in(run.play(1200ms)), 1);
  EXPECT_EQ(run.size(), kHd);
  EXPECT_FALSE(run.policy.size_to_restore());
}

TEST(EncodingPolicy, ALinkThatSwingsDoesNotTakeTheSizeToAndFro) {
  ModelRun run;
  std::ptrdiff_t changes = 0;
  for (int swing = 0; swing < 30; ++swing) {
    for (const int rate : {300, 2500}) {
      run.limit_to(rate);
      changes += keyframes_in(run.play(3s));
    }
  }
  EXPECT_LE(changes, 6);
}

TEST(EncodingPolicy, PreferShiftsTheChoice) {
  std::map<Preference, Status> chosen;
  for (const Choice<Preference>& choice : preference_names()) {
    ModelRun run;
    run.wishes.preference = choice.value;
    run.limit_to(150);
    run.play(10s);
    chosen[choice.value] = run.policy.status();
  }
  EXPECT_GT(chosen[Preference::kDetail].size.height, chosen[Preference::kBalanced].size.height);
  EXPECT_LT(chosen[Preference::kDetail].pictures_a_second, 16);
  EXPECT_NEAR(chosen[Preference::kMotion].pictures_a_second, 30, 0.1);
}

TEST(EncodingPolicy, EachPictureGetsTheBytesOfItsOwnInterval) {
  ModelRun run;
  EXPECT_NEAR(run.play(10s, 100ms).back().kbit_per_second, 9000, 10);
  EXPECT_NEAR(run.policy.status().pictures_a_second, 10, 0.1);
}

TEST(EncodingPolicy, WithNoWayBackItRefreshesAsTheLossRequires) {
  for (const auto& [loss, keyframes] : {std::pair(0, 5), {1, 9}, {5, 20}, {40, 40}}) {
    ModelRun run;
    run.offer = {.loss_percent = 1.0 * loss};
    EXPECT_NEAR(static_cast<double>(keyframes_in(run.play(20s))), keyframes, 2) << loss;
  }
}

TEST(EncodingPolicy, AFullLinkGetsAShortBuffer) {
  ModelRun run;
  EXPECT_EQ(run.play(1s).back().buffer, 200ms);
  run.limit_to(2500);
  const std::vector<Plan> plans = run.play(1s);
  EXPECT_EQ(plans.back().buffer, 75ms);
  EXPECT_EQ(keyframes_in(plans), 0);
}

TEST(EncodingPolicy, AStallOfTheMachineIsNotPaidForTwice) {
  ModelRun run({.size = kHd, .is_live = true});
  run.play(1s);
  run.policy.note_cost(30s);
  EXPECT_GE(run.play(2s).size(), 30U);
}

TEST(EncodingPolicy, SlicesFollowAnMtuThatFalls) {
  ModelRun run;
  run.play(1s);
  run.offer.mtu = ByteCount(548);
  const std::vector<Plan> plans = run.play(1s);
  EXPECT_EQ(keyframes_in(plans), 1);
  EXPECT_LT(plans.back().format.longest_slice, run.offer.mtu);
}

TEST(EncodingPolicy, ASlowProcessorCostsThePresetAndThenTheSizeAndNoDelay) {
  ModelRun run({.size = kHd, .is_live = true});
  run.cost_at_720p = 36ms;
  run.play(10s);
  EXPECT_EQ(run.play(1s).back().format.preset, 1U);
  EXPECT_EQ(run.size(), kHd);
  run.cost_at_720p = 120ms;
  run.play(10s);
  EXPECT_EQ(run.play(1s).size(), 30U);
  EXPECT_EQ(run.size().height, 360);
  EXPECT_EQ(run.policy.status().reason, Reason::kProcessor);
  EXPECT_LE(run.longest_delay, kFrame);
  run.cost_at_720p = 5ms;
  EXPECT_EQ(run.play(60s).back().format.preset, 0U);
  EXPECT_EQ(run.size(), kHd);
}

TEST(EncodingPolicy, AFileWaitsForASlowProcessor) {
  ModelRun run;
  run.cost_at_720p = 120ms;
  EXPECT_EQ(run.play(10s).size(), 300U);
  EXPECT_EQ(run.size(), kHd);
}

TEST(SourceSize, IsReadFromTheStoredSample) {
  media::CodedFile file(test::source_directory() / "tests/samples/scaled-v1.264");
  EXPECT_EQ(video::find_source_size(to_annex_b(file.next().value().unit)), (PictureSize{320, 240}));
  EXPECT_FALSE(video::find_source_size(to_annex_b(file.next().value().unit)));
}

TEST(SourceSize, ACutMessageIsNoSize) {
  const Bytes sei = video::make_source_size_sei(Codec::kH264, {7, 9});
  EXPECT_EQ(video::find_source_size(sei), (PictureSize{7, 9}));
  for (std::size_t size = 0; size + 1 < sei.size(); ++size) {
    EXPECT_FALSE(video::find_source_size(ByteView(sei).first(size))) << size;
  }
}

}  // namespace
}  // namespace triage::encode
